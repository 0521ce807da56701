package localcache

import (
	"sync/atomic"

	"github.com/hearthcache/hearth/localcache/internal/policy"
)

const (
	// maxBatch is the most entries for which room is made ahead of time.
	maxBatch = 128
	// batchShare keeps that room to one in so many of the entries, so that it costs no hits.
	batchShare = 1024
	// minBatch is the least that is worth it.
	minBatch = 8
	// contendedBatches is how many batches follow a wait for the evictor's lock.
	contendedBatches = 64
)

// A batch lets writers add keys to a full cache without the evictor's lock. When they take turns
// at that lock, most of each turn goes on fetching the policy from the last holder's processor. So
// once one has had to wait, a holder evicts for many and leaves permits. A writer with a permit
// still reserves its room, and the policy hears of its key with the next batch.
//
// Only the holder of the lock issues permits, so others cannot keep taking the room that it needs.
type batch struct {
	permits atomic.Int32
	size    atomic.Int32 // the permits last issued
	wanted  atomic.Int32 // batches still to come
	_       [cacheLine]byte
	keys    [maxBatch]atomic.Uint64 // by permit: the complement of an ID, so that zero is NoID
}

// take returns the number of a permit, counting down to one, or zero if there is none.
func (b *batch) take() int32 {
	if b.permits.Load() <= 0 {
		return 0
	}
	return max(b.permits.Add(-1)+1, 0)
}

// lockEvictor takes the evictor's lock, and asks for batches if it has to wait.
func (c *core[K, V]) lockEvictor() {
	if ev := &c.evictor; !ev.mu.TryLock() {
		ev.batch.wanted.Store(contendedBatches)
		ev.mu.Lock()
	}
}

// usedPermit leaves the key of w for the policy. The writer that is a third through the permits
// starts the next batch, and the others go on meanwhile.
func (c *core[K, V]) usedPermit(w *write[K, V]) {
	ev := &c.evictor
	left := ev.batch.keys[w.permit-1].CompareAndSwap(0, uint64(^w.id()))
	if left && w.permit != ev.batch.size.Load()*2/3 {
		return
	}
	c.lockEvictor()
	defer ev.mu.Unlock()
	if p := ev.policy.Load(); p != nil {
		if !left {
			c.admit(p, w.id())
		}
		c.nextBatch(p, w)
	}
}

// nextBatch, like all below, needs the evictor's lock.
func (c *core[K, V]) nextBatch(p *policy.Policy, w *write[K, V]) {
	b := &c.evictor.batch
	if b.wanted.Load() == 0 {
		return
	}
	b.wanted.Add(-1)
	size := min(c.budget.entries.used.Load()/batchShare, maxBatch)
	if size < minBatch {
		return
	}
	c.admitBatch(p)
	for i := int64(0); i < size && !c.budget.hasRoomFor(size) && !c.closed.Load(); i++ {
		c.evict(w.id(), w.now, &w.gone)
	}
	b.size.Store(int32(size))
	b.permits.Store(int32(size))
}

// admitBatch tells the policy of the keys that were stored with a permit.
func (c *core[K, V]) admitBatch(p *policy.Policy) {
	b := &c.evictor.batch
	if b.size.Load() == 0 {
		return
	}
	var buffer [maxBatch]policy.ID
	ids := buffer[:0]
	for i := range b.keys {
		if b.keys[i].Load() != 0 {
			ids = append(ids, ^policy.ID(b.keys[i].Swap(0)))
		}
	}
	policyStore[K, V]{c}.Prefetch(ids)
	p.Prefetch(ids)
	for _, id := range ids {
		c.admit(p, id)
	}
}

// admit tells the policy of a key that is already stored, and may have been used or removed since.
func (c *core[K, V]) admit(p *policy.Policy, id policy.ID) {
	e := c.findID(id)
	if e == nil {
		return
	}
	before := e.used()
	if admitted := p.Admit(id, before); admitted != before {
		now := policy.Epoch(c.epoch.Load())
		e.changeUsage(func(u policy.Usage) policy.Usage { return u.AsFrequentAs(admitted, now) })
	}
	p.Trim()
}
