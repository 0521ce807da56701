package loads

import (
	"bytes"
	"errors"
	"strings"
	"time"

	"github.com/hearthcache/hearth/cache"
	"github.com/hearthcache/hearth/internal/wire"
	"github.com/hearthcache/hearth/node/internal/operations"
	"github.com/hearthcache/hearth/node/internal/origin"
	"github.com/hearthcache/hearth/node/internal/replication"
	"github.com/hearthcache/hearth/node/internal/store"
)

// outcome is how a load ended.
type outcome struct {
	// failure has the status OK if there is a value, and NotFound if the origin has none.
	failure wire.Response
	// cause is the error behind failure, if this node ran the load.
	cause   error
	entry   wire.Entry
	noStore bool
}

// originRequest returns what to ask of the origin.
func (l *load) originRequest() origin.Request {
	asked := origin.Request{Key: l.key}
	if l.hadValue() {
		asked.Stored, _ = l.previous.Content()
	}
	return asked
}

// complete stores the result of l if it still may, and answers its waiters. It
// returns what one of them would get.
func (m *Manager) complete(p *replication.Partition, l *load, result *outcome, now wire.Time) wire.Response {
	current := m.remove(p, l)
	if !p.Held() {
		m.retryWaiters(l)
		return wire.Response{Status: wire.Refused}
	}
	answer, record := result.failure, store.Record("")
	result.noStore = result.noStore || !l.cache.KeepsLoads(now)
	switch {
	case answer.Status == wire.OK:
		record = m.keepValue(p, l, result, current && !result.noStore, now)
		if current && result.noStore {
			m.keepAbsence(p, l, 0, now)
		}
	// While its origin is away, a followed cache voids loads for no write, and their waiters may fall back.
	case !current && (l.cache.Follower == nil || answer.Status == wire.NotFound):
	case answer.Status == wire.NotFound:
		m.keepAbsence(p, l, origin.NegativeTTL(result.cause, l.cache.NegativeTTL), now)
	default:
		if record = m.fallBack(p, l, result.cause, now); record != "" {
			answer = wire.Response{}
			if !record.Fresh(now) {
				answer.Marks = wire.Stale
				l.cache.StaleServed.Add(uint64(len(l.waiters)))
			}
		}
	}

	if answer.Status == wire.Overloaded {
		m.admission.CountOverloaded(len(l.waiters))
	}
	for _, waiting := range l.waiters {
		response := answer
		if record != "" {
			operations.Present(record, waiting.Flags(), &response)
		}
		m.operations.Finish(p, waiting, &response)
	}
	l.waiters = nil
	if record != "" {
		operations.Present(record, 0, &answer)
	}
	return answer
}

// fallBack returns the stored value that may be served in place of a failed
// load, if there is one.
func (m *Manager) fallBack(p *replication.Partition, l *load, cause error, now wire.Time) store.Record {
	item, found := m.store.Peek(p.Index(), l.cache.Stored(), l.key)
	switch {
	case !found || !item.HasValue():
		return ""
	case item.Fresh(now):
		return item.Record
	case errors.Is(cause, origin.ErrUnusable):
		// Or a later outage would bring back what the origin has since forbidden.
		m.keepAbsence(p, l, 0, now)
		return ""
	}
	metadata, _ := item.Content()
	if staleAt, _ := item.Times(); !origin.MayServeStale(metadata, now.Sub(staleAt)) {
		return ""
	}
	return item.Record
}

// keepValue makes the record of a loaded value, and stores it if asked to and able.
func (m *Manager) keepValue(p *replication.Partition, l *load, result *outcome, keep bool, now wire.Time) store.Record {
	entry := result.entry
	if l.cache.RefreshAfter > 0 && l.cache.Load != nil {
		entry.RefreshAt = now.Add(min(l.cache.RefreshAfter, wire.MaxLifetime))
	}
	if !keep || int64(len(entry.Value)) > m.config.LargestEntry {
		return store.NewItem(p.Index(), l.cache.Stored(), &entry).Record
	}
	if l.hadValue() && l.previous.Traits()&wire.Loaded == 0 {
		// "Not modified" renews even a value that a write has changed under its validator.
		if _, before := l.previous.Content(); bytes.Equal(before, entry.Value) {
			entry.PriorAge = wire.UnknownAge
		}
	}
	return m.operations.PutLoaded(p, l.cache.Stored(), entry)
}

// keepAbsence records that the origin has no value to store: for negativeTTL,
// or else just so that the value from before is gone from every copy.
func (m *Manager) keepAbsence(p *replication.Partition, l *load, negativeTTL time.Duration, now wire.Time) {
	switch {
	case negativeTTL > 0 && l.cache.KeepsLoads(now):
		m.operations.PutLoaded(p, l.cache.Stored(), store.Negative(l.key, negativeTTL, now))
	case l.hadValue():
		m.operations.PutLoaded(p, l.cache.Stored(), store.Tombstone(l.key, now))
	}
}

func (m *Manager) outcomeOf(l *load, result *origin.Result, err error, now wire.Time) *outcome {
	if err != nil {
		return &outcome{failure: failureOf(err), cause: err}
	}
	loaded := wire.Request{
		Op: wire.OpFill, Flags: wire.HasTTL | wire.HasIdle, Key: l.key,
		Value: result.Value, Metadata: wire.EncodeMetadata(result.Metadata),
		TTL: l.cache.Jittered(chosen(result.TTL, l.cache.TTL)), Idle: chosen(result.Idle, l.cache.Idle),
	}
	// Only under these settings does a load ever find a value already stored.
	revalidates := result.HasValidator() && (l.cache.RefreshAfter > 0 || l.cache.StaleIfError > 0)
	if revalidates {
		loaded.Metadata = result.WithValidator(loaded.Metadata)
	}
	if result.NotModified {
		if !l.hadValue() {
			return &outcome{failure: wire.Failure(wire.LoadFailed, "the origin answered \"not modified\" to a plain request")}
		}
		_, loaded.Value = l.previous.Content()
	}
	if status, message := loaded.Check(m.config.MaxValueSize); status != wire.OK {
		return &outcome{failure: wire.Failure(status, "from the loader, %s", message)}
	}
	entry := l.cache.Requested(&loaded, now)
	// A value that a 304 could renew is worth keeping after it may be served.
	if result.MaxStale != 0 && entry.StaleAt != 0 && !revalidates {
		entry.Expires = min(entry.Expires, entry.StaleAt.Add(max(result.MaxStale, 0)))
	}
	return &outcome{entry: entry, noStore: result.NoStore}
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
