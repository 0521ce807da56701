package client

import (
	"cmp"
	"context"
	"math/bits"
	"time"

	"github.com/hearthcache/hearth/internal/dispatch"
	"github.com/hearthcache/hearth/internal/wire"
	"github.com/hearthcache/hearth/localcache"
)

// nearOverhead is the memory that the local cache adds to a near entry.
const nearOverhead = 112

// near is a Backend that answers what it can from memory.
type near struct {
	dispatch.Backend
	clock       wire.Clock
	maxAge      time.Duration
	generations *generations
	// entries is keyed by a hash of cache and key. Two that collide take turns.
	entries *localcache.Cache[uint64, nearEntry]
	hints   hints
	touches chan touch
}

// readState is what must be noted before a read is sent, to keep its answer.
type readState struct {
	sent       wire.Time
	generation generation
}

func newNear(next dispatch.Backend, r *router, config NearConfig) (*near, error) {
	hints := newHints(config.MaxBytes)
	entries, err := localcache.New(localcache.Config[uint64, nearEntry]{
		MaxBytes: config.MaxBytes - hints.size(),
		OnRemove: func(slot uint64, e nearEntry, _ localcache.Cause) { hints.remove(slot, e) },
		Size:     func(_ uint64, e nearEntry) int64 { return int64(nearOverhead + len(e)) },
	})
	if err != nil {
		return nil, err
	}
	n := &near{
		Backend: next, clock: r.clock, maxAge: min(cmp.Or(config.MaxAge, time.Minute), wire.MaxLifetime), entries: entries,
		generations: newGenerations(next.Partitions()),
		hints:       hints,
		touches:     make(chan touch, maxTouches),
	}
	r.generations.Store(n.generations)
	r.spawn(func() {
		defer entries.Close()
		n.sendTouches(r.ctx)
	})
	return n, nil
}

// Do implements dispatch.Backend.
func (n *near) Do(ctx context.Context, call *dispatch.Call) error {
	if n.answer(call) {
		return nil
	}
	t := n.before(call)
	err := n.Backend.Do(ctx, call)
	n.after(call, t)
	return err
}

// DoAll implements dispatch.Backend.
func (n *near) DoAll(ctx context.Context, calls []*dispatch.Call) error {
	var missed []*dispatch.Call
	var states []readState
	for _, call := range calls {
		if !n.answer(call) {
			missed, states = append(missed, call), append(states, n.before(call))
		}
	}
	err := n.Backend.DoAll(ctx, missed)
	for i, call := range missed {
		n.after(call, states[i])
	}
	return err
}

func readsValue(op wire.Op) bool {
	return op == wire.OpGet || op == wire.OpLookup || op.Acquires()
}

func slotOf(call *dispatch.Call) uint64 {
	return call.Hash ^ bits.RotateLeft64(wire.Hash(call.Request.Cache), 1)
}

// answer reports whether call was a near hit.
func (n *near) answer(call *dispatch.Call) bool {
	request := &call.Request
	if !readsValue(request.Op) {
		return false
	}
	call.Hash = wire.Hash(request.Key)
	slot := slotOf(call)
	n.hints.prefetch(slot)
	e, found := n.entries.Lookup(slot)
	if !found || !n.generations.current(call.Hash, e.header().generation) || e.key() != request.Key || e.cache() != request.Cache {
		return false
	}
	if e.header().touchEvery > 0 {
		n.noteRead(e)
	}
	// The metadata is only decoded, never handed out.
	response := &call.Response
	response.Value, response.Metadata, response.Version = wire.Copy(e.value()), e.metadata(), e.header().version
	call.Ended = true
	return true
}

func (n *near) before(call *dispatch.Call) readState {
	if !readsValue(call.Request.Op) {
		return readState{}
	}
	call.Request.Flags |= wire.Track | wire.WantEntry
	return readState{n.clock.Now(), n.generations.of(call.Hash)}
}

// after keeps the answer to a read, or drops what a write may have changed.
func (n *near) after(call *dispatch.Call, t readState) {
	switch request := &call.Request; {
	case request.Op == wire.OpFlush:
		n.generations.advance(request.Partition, allBuckets)
	case request.Op.Writes():
		n.generations.advance(request.Partition, 1<<wire.BucketOf(call.Hash))
	case call.Ended && call.Response.Has(wire.Tracked):
		n.keep(call, t)
	}
}

func (n *near) keep(call *dispatch.Call, t readState) {
	response := &call.Response
	life := min(n.maxAge, cmp.Or(response.Remaining, n.maxAge))
	if len(response.Metadata) > wire.MaxEncodedMetadata {
		return
	}
	e := newNearEntry(&call.Request, response)
	h := e.header()
	h.generation = t.generation
	if response.Idle > 0 {
		// A hit in the last part of the idle lifetime could tell the holder too late.
		life = min(life, response.Idle-response.Idle/touchShare)
		h.touchEvery = max(min(response.Idle/touchShare, maxTouchDelay), 1)
		h.toldAt.Store(int64(t.sent))
	}
	if life -= n.clock.Now().Sub(t.sent); life > 0 {
		slot := slotOf(call)
		if n.hints.add(slot, e); n.entries.Set(slot, e, localcache.WithTTL(life)) != nil {
			n.hints.remove(slot, e) // one that is too large stays far
		}
	}
}
