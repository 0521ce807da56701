package operations

import (
	"slices"
	"strings"
	"time"

	"github.com/hearthcache/hearth/internal/wire"
	"github.com/hearthcache/hearth/node/internal/replication"
	"github.com/hearthcache/hearth/node/internal/request"
	"github.com/hearthcache/hearth/node/internal/store"
)

// maxPage bounds the keys in one answer to a scan.
const maxPage = 64 << 10

// Miss answers a read of a key that has no value.
func (e *Executor) Miss(p *replication.Partition, r *request.Request, response *wire.Response) bool {
	r.Target().Misses.Add(1)
	*response = wire.Response{Status: wire.NotFound}
	return e.Answer(p, r, response)
}

// Hit answers a read with a record that is fresh, and that may be in the request's buffer.
func (e *Executor) Hit(p *replication.Partition, r *request.Request, record store.Record, response *wire.Response) bool {
	r.Target().Hits.Add(1)
	*response = wire.Response{}
	if r.Op != wire.OpTouch {
		Present(record, r.Flags, response)
		response.Shared = r.Buffer() == nil || record.Large()
	}
	if p.HasBackups() {
		p.ReportRead(r.Target().Stored(), record, r.Hash(), r.Now())
	}
	if r.Has(wire.Track) {
		e.trackHit(p, r, record, response)
	}
	return e.answerAfter(record.Version(), p, r, response)
}

// trackHit lets the caller keep the entry in its near cache, and says for how long.
func (e *Executor) trackHit(p *replication.Partition, r *request.Request, record store.Record, response *wire.Response) {
	buffer := e.store.Buffer()
	defer buffer.Release()
	item, found := e.store.PeekInto(p.Index(), r.Target().Stored(), r.Key, buffer)
	if !found || !item.Fresh(r.Now()) {
		return
	}
	e.nearCaches.Track(p.Index(), r.Conn(), r.Hash())
	response.Marks |= wire.Tracked
	describeLifetimes(&item, r.Now(), response)
	// A read must come here again to start the refresh, and to learn that notifications are late.
	if _, refreshAt := record.Times(); refreshAt != 0 {
		shorten(response, refreshAt.Sub(r.Now()))
	}
	if follower := r.Target().Follower; follower != nil {
		shorten(response, follower.Until().Sub(r.Now()))
	}
}

// shorten lets a near cache keep the entry in response for d at most.
func shorten(response *wire.Response, d time.Duration) {
	if response.Remaining == 0 || d < response.Remaining {
		response.Remaining = max(d, 1)
	}
}

// Present puts into response as much of record as flags ask for.
func Present(record store.Record, flags wire.Flags, response *wire.Response) {
	metadata, value := record.Content()
	response.Value, response.Shared = value, true
	if flags&wire.WantEntry != 0 {
		response.Metadata, response.Version = metadata, record.Version()
	}
}

// describeLifetimes puts the lifetimes of item into response.
func describeLifetimes(item *store.Item, now wire.Time, response *wire.Response) {
	response.TTL, response.Idle = item.TTL, item.Idle
	if deadline := item.Deadline(); deadline != 0 {
		response.Remaining = max(deadline.Sub(now), 1)
	}
}

// current returns the entry of r's key, if it has a value within its ttl.
func (e *Executor) current(p *replication.Partition, r *request.Request) (store.Item, bool) {
	item, found := e.store.Peek(p.Index(), r.Target().Stored(), r.Key)
	return item, found && item.Fresh(r.Now())
}

// Inspect describes an entry, and does not count as a read.
func (e *Executor) Inspect(p *replication.Partition, r *request.Request, response *wire.Response) bool {
	item, found := e.current(p, r)
	if !found {
		*response = wire.Response{Status: wire.NotFound}
		return e.Answer(p, r, response)
	}
	metadata, value := item.Content()
	*response = wire.Response{
		Metadata: metadata, Version: item.Version(), Size: int64(len(value)), Number: int64(item.Hits),
		Age: max(r.Now().Sub(item.Created), 0), Unread: max(r.Now().Sub(item.LastAccess), 0),
	}
	describeLifetimes(&item, r.Now(), response)
	return e.answerAfter(item.Version(), p, r, response)
}

// Count counts the entries of one cache.
func (e *Executor) Count(p *replication.Partition, r *request.Request, response *wire.Response) bool {
	cache := r.Target().Stored()
	*response = wire.Response{Number: e.store.Count(p.Index(), cache, r.Now()), Size: int64(cache.Len(p.Index()))}
	return e.Answer(p, r, response)
}

// Scan lists keys in order, so that the last one is a cursor which means the
// same on whichever node holds the partition next.
func (e *Executor) Scan(p *replication.Partition, r *request.Request, response *wire.Response) bool {
	var keys []string
	for item := range e.store.Skim(p.Index(), r.Target().Stored()) {
		if key := item.Key(); item.Fresh(r.Now()) && strings.HasPrefix(key, r.Key) && key > wire.String(r.Value) {
			keys = append(keys, strings.Clone(key))
		}
	}
	slices.Sort(keys)
	*response = wire.Response{Shared: true}
	for _, key := range keys {
		if len(response.Value) >= maxPage {
			response.Marks |= wire.More
			break
		}
		response.Value = wire.AppendString(response.Value, key)
	}
	return e.Answer(p, r, response)
}
