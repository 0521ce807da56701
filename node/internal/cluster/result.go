package cluster

import (
	"errors"
	"strings"
	"time"

	"github.com/hearthcache/hearth/cache"
	"github.com/hearthcache/hearth/internal/wire"
	"github.com/hearthcache/hearth/node/internal/origin"
	"github.com/hearthcache/hearth/node/internal/store"
)

// landing is how a load ended.
type landing struct {
	// failure has the status OK if there is a value, and NotFound if the origin has none.
	failure wire.Response
	// cause is the error behind failure, if this node ran the load.
	cause   error
	entry   wire.Entry
	noStore bool
}

// request returns what to ask of the origin.
func (f *flight) request() origin.Request {
	request := origin.Request{Key: f.key}
	if f.previous != "" && f.previous.HasValue() {
		request.Stored, _ = f.previous.Content()
	}
	return request
}

// land stores the result of f if it still may, and answers its waiters. It
// returns what one of them would get.
func (c *Cluster) land(p *partition, f *flight, result *landing, now wire.Time) wire.Response {
	current := c.ground(p, f)
	if p.role != roleHolder {
		c.dismiss(f)
		return wire.Response{Status: wire.Refused}
	}
	outcome, record := result.failure, store.Record("")
	switch {
	case outcome.Status == wire.OK:
		record = c.keepValue(p, f, result, current && !result.noStore, now)
	case !current:
	case outcome.Status == wire.NotFound:
		c.keepAbsence(p, f, origin.NegativeTTL(result.cause, f.cache.NegativeTTL), now)
	default:
		if record = c.fallBack(p, f, result.cause, now); record != "" {
			outcome = wire.Response{}
			if !record.Fresh(now) {
				outcome.Marks = wire.Stale
				f.cache.staleServed.Add(uint64(len(f.waiters)))
			}
		}
	}
	if current && outcome.Status == wire.OK && result.noStore {
		c.keepAbsence(p, f, 0, now)
	}

	if outcome.Status == wire.Overloaded {
		c.statistics.overloaded.Add(uint64(len(f.waiters)))
	}
	for _, waiting := range f.waiters {
		response := outcome
		if record != "" {
			present(record, waiting.flags, &response)
		}
		p.waiters = append(p.waiters, waiter{need: p.lastWrite, pending: waiting, response: response})
	}
	f.waiters = nil
	c.commit(p)
	if record != "" {
		present(record, 0, &outcome)
	}
	return outcome
}

// fallBack returns the stored value that may be served in place of a failed
// load, if there is one.
func (c *Cluster) fallBack(p *partition, f *flight, cause error, now wire.Time) store.Record {
	item, found := c.store.Peek(p.index, f.cache.stored, f.key)
	switch {
	case !found || !item.HasValue():
		return ""
	case item.Fresh(now):
		return item.Record
	case errors.Is(cause, origin.ErrUnusable):
		// Or a later outage would bring back what the origin has since forbidden.
		c.keepAbsence(p, f, 0, now)
		return ""
	}
	metadata, _ := item.Content()
	if staleAt, _ := item.Times(); !origin.MayServeStale(metadata, now.Sub(staleAt)) {
		return ""
	}
	return item.Record
}

// keepValue makes the record of a loaded value, and stores it if asked to and able.
func (c *Cluster) keepValue(p *partition, f *flight, result *landing, keep bool, now wire.Time) store.Record {
	entry := result.entry
	if f.cache.RefreshAfter > 0 && f.cache.Load != nil {
		entry.RefreshAt = now.Add(min(f.cache.RefreshAfter, wire.MaxLifetime))
	}
	if !keep || int64(len(entry.Value)) > c.config.Memory.LargestEntry {
		return store.NewItem(p.index, f.cache.stored, &entry).Record
	}
	return c.putLoaded(p, f, entry)
}

// keepAbsence records that the origin has no value to store: for negativeTTL,
// or else just so that the value from before is gone from every copy.
func (c *Cluster) keepAbsence(p *partition, f *flight, negativeTTL time.Duration, now wire.Time) {
	switch {
	case negativeTTL > 0:
		c.putLoaded(p, f, valueless(f.key, wire.Negative, negativeTTL, now))
	case f.previous != "" && f.previous.HasValue():
		c.putLoaded(p, f, tombstone(f.key, now))
	}
}

// putLoaded stores what a load found. Nobody waits for the backups to have it.
func (c *Cluster) putLoaded(p *partition, f *flight, entry wire.Entry) store.Record {
	old, found := c.store.Peek(p.index, f.cache.stored, f.key)
	// In place of a write's record, it must stand for that write in a merge.
	if !found || old.Traits()&wire.Loaded != 0 {
		entry.Traits |= wire.Loaded
	}
	change := wire.Change{Partition: p.index, Kind: wire.ChangePut, Entry: entry}
	item := c.prepare(p, f.cache.stored, &change)
	replaces := found && old.HasValue()
	if item.HasValue() {
		c.announce(p, wire.EventSet, item.Record)
	} else if replaces {
		c.announce(p, wire.EventDelete, old.Record)
	}
	c.store.Put(&item)
	if replaces {
		c.invalidate(p, 1<<wire.BucketOf(wire.Hash(f.key)))
	}
	c.replicate(p, &change)
	return item.Record
}

func (c *Cluster) landingOf(f *flight, result *origin.Result, err error, now wire.Time) *landing {
	if err != nil {
		return &landing{failure: failureOf(err), cause: err}
	}
	loaded := wire.Request{
		Op: wire.OpFill, Flags: wire.HasTTL | wire.HasIdle, Key: f.key,
		Value: result.Value, Metadata: wire.EncodeMetadata(result.Metadata),
		TTL: f.cache.jittered(chosen(result.TTL, f.cache.TTL)), Idle: chosen(result.Idle, f.cache.Idle),
	}
	// Only under these settings does a load ever find a value already stored.
	revalidates := result.HasValidator() && (f.cache.RefreshAfter > 0 || f.cache.StaleIfError > 0)
	if revalidates {
		loaded.Metadata = result.WithValidator(loaded.Metadata)
	}
	if result.NotModified {
		if f.previous == "" || !f.previous.HasValue() {
			return &landing{failure: wire.Failure(wire.LoadFailed, "the origin answered \"not modified\" to a plain request")}
		}
		_, loaded.Value = f.previous.Content()
	}
	if status, message := loaded.Check(c.config.MaxValueSize); status != wire.OK {
		return &landing{failure: wire.Failure(status, "from the loader, %s", message)}
	}
	entry := f.cache.requested(&loaded, now)
	// A value that a 304 could renew is worth keeping after it may be served.
	if result.MaxStale != 0 && entry.StaleAt != 0 && !revalidates {
		entry.Expires = min(entry.Expires, entry.StaleAt.Add(max(result.MaxStale, 0)))
	}
	return &landing{entry: entry, noStore: result.NoStore}
}

// chosen returns the lifetime that a loader asked for: zero keeps the cache's,
// and a negative one turns it off.
func chosen(asked, configured time.Duration) time.Duration {
	if asked == 0 {
		return configured
	}
	return max(asked, 0)
}

func failureOf(err error) wire.Response {
	status, kind := wire.LoadFailed, cache.ErrLoadFailed
	switch {
	case errors.Is(err, cache.ErrLoadTimeout):
		status, kind = wire.LoadTimeout, cache.ErrLoadTimeout
	case errors.Is(err, cache.ErrLoadFailed):
	case errors.Is(err, cache.ErrNotFound):
		return wire.Response{Status: wire.NotFound}
	case errors.Is(err, cache.ErrOverloaded):
		status, kind = wire.Overloaded, cache.ErrOverloaded
	case errors.Is(err, cache.ErrInvalid):
		status, kind = wire.Invalid, cache.ErrInvalid
	case errors.Is(err, cache.ErrTooLarge):
		status, kind = wire.TooLarge, cache.ErrTooLarge
	}
	// The caller's side puts the kind in front again.
	return wire.Failure(status, "%.*s", maxMessage, strings.TrimPrefix(err.Error(), kind.Error()+": "))
}
