// Package receipts remembers the outcomes of a partition's recent writes, so
// that a write which arrives twice takes effect once.
//
// A writer says with each write below which sequence number it waits for
// nothing, so a busy writer costs a few receipts. Quiet writers are dropped
// after a while; a write old enough to have been among them is then refused
// as "outcome unknown".
package receipts

import (
	"bytes"
	"iter"
	"slices"
	"sync/atomic"
	"time"

	"github.com/hearthcache/hearth/internal/wire"
)

// The memory of a writer and of a receipt, with their share of map and slice.
const (
	writerSize  = 112
	receiptSize = 56
)

// maxSpare is the most receipts for which a writer keeps room that it is not using.
const maxSpare = 4

// smallOld is the size up to which an old value is kept as surely as its receipt.
const smallOld = 1 << 10

// Budget counts the memory of all of a node's receipts.
type Budget struct {
	Limit int64
	used  atomic.Int64
}

// Used returns the bytes in use.
func (b *Budget) Used() int64 { return b.used.Load() }

// Log is the receipts of one partition. Its caller does the locking.
type Log struct {
	writers map[uint64]*writer
	// latest is the writer of the latest receipt, to spare a look-up.
	latest *writer
	// Horizon is when the latest writer that was dropped last wrote.
	Horizon wire.Time
	// Start is when the partition started empty, with no memory of writes.
	Start wire.Time
}

type writer struct {
	id, floor uint64
	wroteAt   wire.Time
	receipts  []receipt
	// first backs receipts until there is more than one.
	first [1]receipt
	// spare is what backed them when there last was, so that a busy writer makes no garbage.
	spare []receipt
}

func (w *writer) room() int { return cap(w.receipts) + cap(w.spare) }

func (w *writer) add(r receipt) {
	switch inFirst := cap(w.receipts) == len(w.first); {
	case len(w.receipts) == 0 && !inFirst:
		if cap(w.receipts) <= maxSpare {
			w.spare = w.receipts
		}
		w.receipts = w.first[:0]
	case len(w.receipts) > 0 && inFirst:
		w.receipts, w.spare = slices.Grow(w.spare, 2), nil
		w.receipts = append(w.receipts, w.first[0])
		w.first[0].old = nil
	}
	w.receipts = append(w.receipts, r)
}

func (l *Log) writer(id uint64) *writer {
	if l.latest != nil && l.latest.id == id {
		return l.latest
	}
	return l.writers[id]
}

// Prefetch reads what the next write is likely to need, and takes no lock. Its
// result means nothing, but using it keeps the compiler from dropping the reads.
//
//go:norace
func (l *Log) Prefetch() byte {
	if w := l.latest; w != nil {
		return byte(w.id) + byte(w.first[0].status)
	}
	return 0
}

type receipt struct {
	seq    uint64
	number int64
	old    []byte
	marks  wire.Marks
	status wire.Status
}

func (w *writer) size() int64 {
	size := writerSize + receiptSize*w.room()
	for i := range w.receipts {
		size += len(w.receipts[i].old)
	}
	return int64(size)
}

// Recall reports whether request must not be applied, and if so fills response.
func (l *Log) Recall(request *wire.Request, response *wire.Response) bool {
	w := l.writer(request.Writer)
	if w != nil {
		for i := range w.receipts {
			if r := &w.receipts[i]; r.seq == request.Seq {
				*response = wire.Response{Status: r.status, Marks: r.marks, Number: r.number, Value: r.old, Shared: true}
				if r.status == wire.OutcomeUnknown {
					response.Message = "the write took effect, but its answer was lost, and max_memory left no room to keep the old value"
				}
				return true
			}
		}
	}
	switch {
	case w != nil && request.Seq < w.floor:
		*response = wire.Response{Status: wire.OutcomeUnknown, Message: "its writer has stopped waiting for it"}
	case request.Born <= l.Horizon && l.Horizon != 0 && !request.Has(wire.Repeated):
		// If its writer still waits, it has no repeat, and can start afresh.
		*response = wire.Response{Status: wire.Retry, Message: "the write is older than the record of recent writes"}
	case request.Born <= l.Horizon && l.Horizon != 0:
		*response = wire.Response{Status: wire.OutcomeUnknown, Message: "the write is older than the record of recent writes"}
	case request.Has(wire.Repeated) && request.Born <= l.Start:
		*response = wire.Response{Status: wire.OutcomeUnknown, Message: "every copy of the partition was lost after the write was sent"}
	default:
		return false
	}
	return true
}

// Add remembers a receipt, with a copy of its Old. If there is no room for that,
// it changes added to an unknown outcome, so that the value travels no further.
func (l *Log) Add(added *wire.Receipt, now wire.Time, budget *Budget) {
	w, grown := l.writer(added.Writer), 0
	if w == nil {
		if l.writers == nil {
			l.writers = map[uint64]*writer{}
		}
		w, grown = &writer{id: added.Writer}, writerSize+receiptSize
		w.receipts, l.writers[added.Writer] = w.first[:0], w
	}
	l.latest = w
	w.wroteAt = max(w.wroteAt, now.Add(-added.Age))
	if added.Floor > w.floor {
		w.floor = added.Floor
		w.receipts = slices.DeleteFunc(w.receipts, func(r receipt) bool {
			if r.seq < w.floor {
				grown -= len(r.old)
			}
			return r.seq < w.floor
		})
	}
	if len(added.Old) > smallOld && budget.Used()+int64(len(added.Old)) > budget.Limit/2 {
		added.Status, added.Marks, added.Number, added.Old = wire.OutcomeUnknown, 0, 0, nil
	}
	kept := receipt{seq: added.Seq, number: added.Number, old: bytes.Clone(added.Old), marks: added.Marks, status: added.Status}
	room := w.room()
	w.add(kept)
	if grown += receiptSize*(w.room()-room) + len(kept.old); grown != 0 {
		budget.used.Add(int64(grown))
	}
}

// All yields the receipts as Add takes them.
func (l *Log) All(now wire.Time) iter.Seq[wire.Receipt] {
	return func(yield func(wire.Receipt) bool) {
		for id, w := range l.writers {
			for _, r := range w.receipts {
				if !yield(wire.Receipt{
					Writer: id, Seq: r.seq, Floor: w.floor, Age: max(now.Sub(w.wroteAt), 0),
					Status: r.status, Marks: r.marks, Number: r.number, Old: r.old,
				}) {
					return
				}
			}
		}
	}
}

// Trim drops the writers that have been quiet for longer than quiet.
func (l *Log) Trim(now wire.Time, quiet time.Duration, budget *Budget) {
	for id, w := range l.writers {
		if now.Sub(w.wroteAt) > quiet {
			l.Horizon = max(l.Horizon, w.wroteAt)
			budget.used.Add(-w.size())
			delete(l.writers, id)
			l.latest = nil
		}
	}
	if len(l.writers) == 0 {
		l.writers = nil
	}
}

// Clear empties the log.
func (l *Log) Clear(budget *Budget) {
	for _, w := range l.writers {
		budget.used.Add(-w.size())
	}
	*l = Log{}
}
