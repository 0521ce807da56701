package savefile

import (
	"encoding/binary"
	"io"
	"math"
	"slices"
	"time"

	"github.com/hearthcache/hearth/internal/wire"
	"github.com/hearthcache/hearth/node/internal/replication/lineage"
)

// Sink takes what a file holds. It may keep none of an entry's memory.
type Sink interface {
	// Fits reports whether there is room for a value. An entry for which there is none goes to Skipped, without it.
	Fits(size int) bool
	Entry(partition int, e *wire.Entry)
	Skipped(partition int, e *wire.Entry)
	Forgotten(partition int, cache string, versions Forgotten)
	// Complete follows all else of a partition. What came of one without it is not a whole copy.
	Complete(partition int, summary lineage.Summary)
}

// Reader reads a file.
type Reader struct {
	Header Header

	blocks *blockReader
	// partition is the one being read, or -1.
	partition            int
	summary              lineage.Summary
	cache                string
	entry                wire.Entry
	key, metadata, value []byte
}

// NewReader reads the header of a file.
func NewReader(from io.Reader) (*Reader, error) {
	r := &Reader{blocks: newBlockReader(from), partition: -1}
	h := &r.Header
	h.Cluster, h.Partitions = r.name(), int(r.number(maxPartitions))
	h.Saved = Stamp{Wall: time.Unix(0, int64(r.word())), Uptime: r.duration(), Boot: r.name()}
	for range r.number(maxList) {
		h.Members = append(h.Members, r.name())
	}
	if r.blocks.err != nil {
		return nil, r.blocks.err
	}
	return r, nil
}

// Read passes the rest to sink. SavedAt is Header.Saved on the clock that the entries are to have.
func (r *Reader) Read(savedAt wire.Time, sink Sink) error {
	for r.blocks.err == nil {
		switch kind := r.word(); {
		case r.blocks.err != nil:
		case kind == recordEnd:
			r.complete(sink)
			return nil
		case kind == recordPartition:
			r.complete(sink)
			r.readPartition()
		case kind == recordCache && r.summary.Line.Epoch() != 0:
			if r.cache = r.name(); wire.CheckCacheName(r.cache) != nil {
				r.blocks.damaged("a wrong name of a cache")
			}
		case kind == recordEntry && r.cache != "":
			r.readEntry(savedAt, sink)
		case kind == recordForgotten && r.cache != "":
			r.readForgotten(sink)
		default:
			r.blocks.damaged("a record that is unknown or out of place")
		}
	}
	return r.blocks.err
}

func (r *Reader) complete(sink Sink) {
	if r.partition >= 0 {
		sink.Complete(r.partition, r.summary)
	}
}

func (r *Reader) readPartition() {
	index := int(r.number(maxPartitions))
	if index <= r.partition || index >= r.Header.Partitions {
		r.blocks.damaged("a partition that is out of place")
	}
	r.partition, r.cache = index, ""
	r.summary = lineage.Summary{KnownEpoch: r.word(), WrittenEpoch: r.word(), WasHolder: r.number(1) == 1}
	line := &r.summary.Line
	line.Root, line.Version, line.Missed = r.word(), r.word(), r.word()
	for range r.number(maxList) {
		epoch := lineage.Epoch{ID: r.word(), ParentEnd: r.word(), Founder: r.word()}
		for range r.number(maxList) {
			epoch.Survivors = append(epoch.Survivors, r.word())
		}
		line.Epochs = append(line.Epochs, epoch)
	}
}

func (r *Reader) readEntry(savedAt wire.Time, sink Sink) {
	e := &r.entry
	*e = wire.Entry{
		Cache: r.cache, Version: r.number(r.summary.Line.Version), Traits: wire.Traits(r.number(uint64(wire.Tombstone | wire.Negative | wire.Loaded))),
		Hits: r.word(), TTL: r.duration(), Idle: r.duration(), PriorAge: time.Duration(r.number(uint64(wire.UnknownAge))),
	}
	for _, t := range timesOf(e) {
		*t = r.moment(savedAt)
	}
	r.key = r.bytes(r.key, int(r.number(wire.MaxKey)))
	r.metadata = r.bytes(r.metadata, int(r.number(wire.MaxEncodedMetadata)))
	e.Key, e.Metadata = wire.String(r.key), r.metadata
	switch size := int(r.number(wire.MaxValue)); {
	case r.blocks.err != nil:
	case !sink.Fits(size):
		r.blocks.take(size, func([]byte) {})
		sink.Skipped(r.partition, e)
	default:
		if r.value = r.bytes(r.value, size); r.blocks.err == nil {
			e.Value = r.value
			sink.Entry(r.partition, e)
		}
	}
}

func (r *Reader) readForgotten(sink Sink) {
	var versions Forgotten
	for bucket := range versions {
		versions[bucket] = r.word()
	}
	if r.blocks.err == nil {
		sink.Forgotten(r.partition, r.cache, versions)
	}
}

// number reads one that is at most limit. Like the rest, it gives zero after an error.
func (r *Reader) number(limit uint64) uint64 {
	n, err := binary.ReadUvarint(r.blocks)
	if err != nil || n > limit {
		r.blocks.damaged("a number that is too large")
		return 0
	}
	return n
}

func (r *Reader) word() uint64 { return r.number(math.MaxUint64) }

func (r *Reader) duration() time.Duration { return time.Duration(r.number(math.MaxInt64)) }

func (r *Reader) moment(savedAt wire.Time) wire.Time {
	offset, err := binary.ReadVarint(r.blocks)
	switch {
	case err != nil:
		r.blocks.damaged("a number that is too large")
		return 0
	case offset == 0:
		return 0
	case offset > 0:
		offset--
	}
	return max(savedAt.Add(time.Duration(offset)), 1)
}

func (r *Reader) name() string { return string(r.bytes(nil, int(r.number(maxName)))) }

// bytes reads n bytes into the memory of buffer.
func (r *Reader) bytes(buffer []byte, n int) []byte {
	buffer = slices.Grow(buffer[:0], n)
	r.blocks.take(n, func(part []byte) { buffer = append(buffer, part...) })
	return buffer
}
