package savefile

import (
	"encoding/binary"
	"io"

	"github.com/hearthcache/hearth/internal/wire"
	"github.com/hearthcache/hearth/node/internal/replication/lineage"
)

// Writer writes a file: the partitions in rising order, in each its caches, and
// in each of those its entries and what it has forgotten.
type Writer struct {
	blocks  *blockWriter
	savedAt wire.Time
	// record gathers one record, but for an entry's value.
	record []byte
}

// NewWriter begins a file. SavedAt is header.Saved on the clock of the entries.
func NewWriter(to io.Writer, header Header, savedAt wire.Time) *Writer {
	w := &Writer{blocks: newBlockWriter(to), savedAt: savedAt}
	w.text(header.Cluster)
	w.numbers(uint64(header.Partitions), uint64(header.Saved.Wall.UnixNano()), uint64(header.Saved.Uptime))
	w.text(header.Saved.Boot)
	w.numbers(uint64(len(header.Members)))
	for _, name := range header.Members {
		w.text(name)
	}
	w.endRecord()
	return w
}

// Partition begins a partition. It has caches only if the summary has a Line.
func (w *Writer) Partition(index int, summary lineage.Summary) {
	line, wasHolder := summary.Line, uint64(0)
	if summary.WasHolder {
		wasHolder = 1
	}
	w.numbers(recordPartition, uint64(index), summary.KnownEpoch, summary.WrittenEpoch, wasHolder)
	w.numbers(line.Root, line.Version, line.Missed, uint64(len(line.Epochs)))
	for _, epoch := range line.Epochs {
		w.numbers(epoch.ID, epoch.ParentEnd, epoch.Founder, uint64(len(epoch.Survivors)))
		w.numbers(epoch.Survivors...)
	}
	w.endRecord()
}

// Cache begins a cache's part of the partition.
func (w *Writer) Cache(name string) {
	w.numbers(recordCache)
	w.text(name)
	w.endRecord()
}

// Entry adds an entry to the cache, and keeps none of its memory.
func (w *Writer) Entry(e *wire.Entry) {
	w.numbers(recordEntry, e.Version, uint64(e.Traits), e.Hits, uint64(e.TTL), uint64(e.Idle), uint64(e.PriorAge))
	for _, t := range timesOf(e) {
		w.moment(*t)
	}
	w.text(e.Key)
	w.text(wire.String(e.Metadata))
	w.numbers(uint64(len(e.Value)))
	w.endRecord()
	w.blocks.write(e.Value)
}

// Forgotten says which writes to the cache have left no entry.
func (w *Writer) Forgotten(versions Forgotten) {
	w.numbers(recordForgotten)
	w.numbers(versions[:]...)
	w.endRecord()
}

// Err returns the first error of the underlying writer.
func (w *Writer) Err() error { return w.blocks.err }

// Close ends the file, and returns Err.
func (w *Writer) Close() error {
	w.numbers(recordEnd)
	w.endRecord()
	w.blocks.flush()
	return w.Err()
}

func (w *Writer) numbers(numbers ...uint64) {
	for _, n := range numbers {
		w.record = binary.AppendUvarint(w.record, n)
	}
}

func (w *Writer) text(s string) {
	w.numbers(uint64(len(s)))
	w.record = append(w.record, s...)
}

// moment writes the time from the save to t, with 0 kept free for none.
func (w *Writer) moment(t wire.Time) {
	offset := int64(t.Sub(w.savedAt))
	if t == 0 {
		offset = 0
	} else if offset >= 0 {
		offset++
	}
	w.record = binary.AppendVarint(w.record, offset)
}

func (w *Writer) endRecord() {
	w.blocks.write(w.record)
	w.record = w.record[:0]
}
