package operations

import (
	"time"

	"github.com/hearthcache/hearth/internal/wire"
	"github.com/hearthcache/hearth/node/internal/caches"
	"github.com/hearthcache/hearth/node/internal/replication"
	"github.com/hearthcache/hearth/node/internal/request"
	"github.com/hearthcache/hearth/node/internal/store"
)

// Interpreter runs the program of a wire.OpUpdate, and returns its output. It
// runs under the partition's lock, so its time must be bounded. An error means
// that it does not understand the program.
type Interpreter func(program []byte, draft *Draft) ([]byte, error)

// Draft is an entry as a program has left it so far. The program's changes become
// one write once it has ended.
type Draft struct {
	cache  *caches.Cache
	key    string
	now    wire.Time
	clock  wire.Clock
	stamp  uint64
	entry  wire.Entry
	exists bool
	// effect is the operation that the changes add up to, or zero.
	effect wire.Op
	// invalidated says that the only change is Invalidate.
	invalidated bool
}

// update is decide for a wire.OpUpdate. It also returns the operation that has the same
// effect, and whether those who wait for the key's load may still have its result.
func (e *Executor) update(p *replication.Partition, r *request.Request, change *wire.Change, response *wire.Response,
) (old store.Item, effect wire.Op, answerWaiters bool) {
	d := &Draft{cache: r.Target(), key: r.Key, now: r.Now(), clock: e.Clock}
	old, stored := e.store.Peek(p.Index(), r.Target().Stored(), r.Key)
	if stored {
		d.stamp = old.Version()
	} else {
		// A write that has come and gone since an earlier stamp has raised this.
		d.stamp = r.Target().Stored().Forgotten(p.Index())[wire.ForgetBucketOf(r.Key)]
	}
	if d.exists = stored && old.Fresh(r.Now()); d.exists {
		d.entry = e.store.Entry(&old)
		d.entry.Traits = 0
	} else {
		old = store.Item{}
	}
	switch output, err := e.Interpreter(r.Value, d); {
	case err != nil:
		*response = wire.Failure(wire.Unsupported, "%v", err)
	case int64(len(output)) > r.Delta:
		response.Status, response.Number = wire.Refused, int64(len(output))
	default:
		if response.Value = output; d.effect != 0 {
			change.Kind, change.Entry = wire.ChangePut, d.entry
		}
	}
	return old, d.effect, d.invalidated && d.effect == wire.OpDelete
}

// Value returns the value, which nobody may change.
func (d *Draft) Value() (value []byte, exists bool) { return d.entry.Value, d.exists }

// Stamp returns a number that every write to the key changes.
func (d *Draft) Stamp() uint64 { return d.stamp }

// Now returns the time of day at which the request arrived.
func (d *Draft) Now() time.Time {
	now := time.Now() // unlike the clock, it follows when the time of day is set
	return now.Add(d.now.Sub(d.clock.Of(now)))
}

// Remaining returns the time until the first lifetime ends, or zero if none does.
func (d *Draft) Remaining() time.Duration {
	e, deadline := &d.entry, d.entry.Expires
	if e.StaleAt != 0 {
		deadline = e.StaleAt
	}
	if idleEnd := e.LastAccess.Add(e.Idle); e.Idle > 0 && (deadline == 0 || idleEnd < deadline) {
		deadline = idleEnd
	}
	if !d.exists || deadline == 0 {
		return 0
	}
	return max(deadline.Sub(d.now), 1)
}

// Replace makes a new entry, with the cache's lifetimes.
func (d *Draft) Replace(value []byte) {
	d.entry = d.cache.Requested(&wire.Request{Key: d.key, Value: value}, d.now)
	d.exists, d.effect = true, wire.OpSet
}

// Modify is Replace that keeps the lifetimes and metadata of an entry that exists.
func (d *Draft) Modify(value []byte) {
	if !d.exists {
		d.Replace(value)
		return
	}
	d.entry.Value, d.entry.RefreshAt, d.entry.LastAccess, d.effect = value, 0, d.now, wire.OpSet
}

// Expire gives an entry that exists a new ttl.
func (d *Draft) Expire(ttl time.Duration) {
	if d.cache.StartTTL(&d.entry, ttl, d.now); d.effect == 0 {
		d.effect = wire.OpLifetimes
	}
}

// Persist turns off both lifetimes of an entry that exists.
func (d *Draft) Persist() {
	d.Expire(0)
	caches.StartIdle(&d.entry, 0, d.now)
}

// Delete removes the entry, and voids a load even if there is none.
func (d *Draft) Delete() {
	d.entry, d.exists, d.effect, d.invalidated = store.Tombstone(d.key, d.now), false, wire.OpDelete, false
}

// Invalidate is Delete as the SDK's is: those who already wait for a load may still have its result.
func (d *Draft) Invalidate() {
	unchanged := d.effect == 0
	d.Delete()
	d.invalidated = unchanged
}
