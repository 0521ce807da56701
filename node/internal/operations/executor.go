// Package operations says what each read and write means in a partition that
// this node holds. It knows no peer and no origin.
//
// Every method takes its partition locked. One that takes a request either fills
// response and returns true, or answers the caller later. None waits.
package operations

import (
	"math"

	"github.com/hearthcache/hearth/internal/pipe"
	"github.com/hearthcache/hearth/internal/wire"
	"github.com/hearthcache/hearth/node/internal/events"
	"github.com/hearthcache/hearth/node/internal/replication"
	"github.com/hearthcache/hearth/node/internal/request"
	"github.com/hearthcache/hearth/node/internal/store"
)

// everything is the version that an answer depends on if no record says.
const everything = math.MaxUint64

// Executor runs operations, and holds back their answers until what they depend
// on is committed. Otherwise a crash could undo what a caller has seen.
type Executor struct {
	// Interpreter and Clock serve wire.OpUpdate, and are set before the first request.
	Interpreter Interpreter
	Clock       wire.Clock

	store        *store.Store
	admission    *request.Admission
	log          *events.Log
	nearCaches   *events.NearCaches
	largestEntry int64
	// waiters has a list for each partition, which that partition's lock guards.
	waiters [][]waiter
}

// waiter is an answer held back until need is committed.
type waiter struct {
	need     uint64
	pending  request.Pending
	response wire.Response
	// copied is the bytes of a value that was copied for it.
	copied int64
}

// New returns an Executor that stores no entry of more than largestEntry bytes.
func New(partitions int, largestEntry int64, records *store.Store, admission *request.Admission, log *events.Log, nearCaches *events.NearCaches) *Executor {
	return &Executor{
		store: records, admission: admission, log: log, nearCaches: nearCaches,
		largestEntry: largestEntry, waiters: make([][]waiter, partitions),
	}
}

// Answer gives response once every write so far is committed.
func (e *Executor) Answer(p *replication.Partition, r *request.Request, response *wire.Response) bool {
	return e.answerAfter(everything, p, r, response)
}

func (e *Executor) answerAfter(version uint64, p *replication.Partition, r *request.Request, response *wire.Response) bool {
	need := min(version, p.LastWrite())
	if need <= p.Committed() || !e.admission.Admit(r, response) {
		return true
	}
	if !response.Shared && len(response.Value) >= wire.SpliceFrom && e.admission.Crowded() {
		return request.Retry(response, "the holder has too many bytes in flight")
	}
	e.holdBack(need, p, e.admission.Postpone(r), response)
	return false
}

// Finish is Answer for a request that is pending already.
func (e *Executor) Finish(p *replication.Partition, pending request.Pending, response *wire.Response) {
	if p.LastWrite() <= p.Committed() {
		e.admission.Finish(&pending, response, p.Batch())
	} else {
		e.holdBack(p.LastWrite(), p, pending, response)
	}
}

func (e *Executor) holdBack(need uint64, p *replication.Partition, pending request.Pending, response *wire.Response) {
	w := waiter{need: need, pending: pending, response: *response}
	if !response.Shared {
		w.response.Own()
		w.response.Shared, w.copied = true, int64(len(response.Value))
		e.admission.Charge(w.copied)
	}
	e.waiters[p.Index()] = append(e.waiters[p.Index()], w)
}

// Release gives the answers that waited for what is now committed.
func (e *Executor) Release(p *replication.Partition) {
	// Every waiter is pending, and that count is quicker to read than its partition's list.
	if e.admission.Idle() || len(e.waiters[p.Index()]) == 0 {
		return
	}
	waiters, kept := e.waiters[p.Index()], 0
	for i := range waiters {
		if w := &waiters[i]; w.need > p.Committed() {
			waiters[kept] = *w
			kept++
		} else {
			e.finish(w, &w.response, p.Batch())
		}
	}
	clear(waiters[kept:])
	if waiters = waiters[:kept]; kept == 0 && cap(waiters) > 2 {
		waiters = nil // a burst must not stay in memory 4,096 times over
	}
	e.waiters[p.Index()] = waiters
}

func (e *Executor) finish(w *waiter, response *wire.Response, batch *pipe.Batch) {
	if w.copied != 0 {
		e.admission.Charge(-w.copied)
	}
	e.admission.Finish(&w.pending, response, batch)
}

// Fail has all who wait try again. A write's receipt says what became of it.
func (e *Executor) Fail(p *replication.Partition) {
	for _, w := range e.waiters[p.Index()] {
		e.finish(&w, &wire.Response{Status: wire.Lost, Message: "the holder lost touch with a backup"}, nil)
	}
	e.waiters[p.Index()] = nil
}
