package cluster

import (
	"github.com/hearthcache/hearth/internal/dispatch"
	"github.com/hearthcache/hearth/internal/pipe"
	"github.com/hearthcache/hearth/internal/wire"
	"github.com/hearthcache/hearth/node/internal/caches"
	"github.com/hearthcache/hearth/node/internal/events"
	"github.com/hearthcache/hearth/node/internal/replication"
	"github.com/hearthcache/hearth/node/internal/request"
	"github.com/hearthcache/hearth/node/internal/store"
)

// maxHops ends the journey of a request between nodes that each believe the
// other to be the holder. Two hops allow for one stale table and one move.
const maxHops = 2

// Serve takes a request that arrived at now. It either fills response and
// returns true, or answers caller later. It never waits.
func (c *Cluster) Serve(message *wire.Request, caller request.Caller, now wire.Time, response *wire.Response) bool {
	cache, hash := c.validate(message, response)
	if cache == nil {
		return true
	}
	r := request.New(message, cache, hash, caller, now)
	p := c.replicator.Lock(r.Partition, caller.Batch)
	answered := c.route(p, &r, response)
	p.Unlock()
	if answered && response.Status == wire.Retry && c.replicator.InMinority() {
		*response = wire.Failure(wire.Unavailable, "node %s sees %d members, and min_members is %d",
			c.config.Self.Name, c.replicator.View().NotDown(), c.config.MinMembers)
	}
	return answered
}

// Buffer returns a buffer for Caller.Buffer, to be released once the response has been copied.
func (c *Cluster) Buffer() *store.Buffer { return c.store.Buffer() }

// validate sets the partition of message, and returns its cache and the hash of
// its key. If it cannot be served, the cache is nil and response says why.
func (c *Cluster) validate(message *wire.Request, response *wire.Response) (cache *caches.Cache, hash uint64) {
	if cache = c.caches.Require(message.Cache, response); cache == nil {
		return nil, 0
	}
	op, maxValue := message.Op, c.config.MaxValueSize
	switch op {
	case wire.OpWaitsFor:
		maxValue = dispatch.MaxChain
	case wire.OpUpdate:
		maxValue += wire.UpdateSlack
	default:
	}
	if op.Keyed() {
		hash = wire.Hash(message.Key)
		message.Partition = wire.PartitionOf(hash, c.config.Partitions)
	}
	switch status, text := message.Check(maxValue); {
	case status != wire.OK:
		*response = wire.Response{Status: status, Message: text}
	case !op.Keyed() && op != wire.OpCount && op != wire.OpScan && op != wire.OpFlush:
		*response = wire.Failure(wire.Unsupported, "node %s does not know operation %d", c.config.Self.Name, op)
	case message.Partition >= c.config.Partitions:
		*response = wire.Failure(wire.Invalid, "there is no partition %d", message.Partition)
	case op.Writes() && message.Writer == 0:
		*response = wire.Failure(wire.Invalid, "a write must name its writer")
	default:
		return cache, hash
	}
	return nil, 0
}

func (c *Cluster) route(p *replication.Partition, r *request.Request, response *wire.Response) bool {
	if !p.Held() {
		return c.forward(p, r, response)
	}
	if obstacle := p.Obstacle(r.Now()); obstacle != "" {
		return request.Retry(response, obstacle)
	}
	if r.Target().Follower != nil {
		c.following.Prepare(p, r)
	}
	switch r.Op {
	case wire.OpGet, wire.OpLookup, wire.OpTouch, wire.OpAcquire, wire.OpTryAcquire:
		return c.loads.Read(p, r, response)
	case wire.OpRenew:
		return c.loads.Renew(p, r, response)
	case wire.OpFill:
		return c.loads.Fill(p, r, response)
	case wire.OpWaitsFor:
		return c.loads.WaitsFor(p, r, response)
	case wire.OpWaitedBy:
		return c.loads.WaitedBy(p, r, response)
	case wire.OpInspect:
		return c.operations.Inspect(p, r, response)
	case wire.OpCount:
		return c.operations.Count(p, r, response)
	case wire.OpScan:
		return c.operations.Scan(p, r, response)
	default:
		return c.operations.Write(p, r, c.loads, response)
	}
}

// forward passes r to the holder of p.
func (c *Cluster) forward(p *replication.Partition, r *request.Request, response *wire.Response) bool {
	link := c.replicator.HolderOf(p, r.Now())
	relayed := link == nil && r.Hops == 0
	if relayed {
		link = c.replicator.Relay()
	}
	next := c.sessionOn(link)
	switch {
	case c.replicator.Stopped():
		return request.Retry(response, "the node is stopping")
	case next == nil:
		return request.Retry(response, "no node holds the partition yet")
	case r.Hops >= maxHops:
		return request.Retry(response, "the nodes disagree on who holds the partition")
	case !c.admission.Admit(r, response):
		return true
	}

	r.MarkNested()
	forwarded := *r.Request
	forwarded.Hops++
	if relayed {
		// Invalidations are relayed only while the holder's claim stands here.
		forwarded.Flags &^= wire.Track
	} else if r.Has(wire.Track) {
		c.nearCaches.Track(p.Index(), r.Conn(), r.Hash())
	}
	c.admission.CountForwarded()
	next.route.Forward(&forwarded, c.admission.Postpone(r), p.Batch())
	return false
}

// Cancel says that caller no longer waits for its read. If that waits for a
// load, here or on another node, it is soon answered Retry.
func (c *Cluster) Cancel(caller request.Caller) {
	if !c.admission.Idle() {
		c.cancellations.Add(caller, 2*c.config.MaxInFlight, c.dropWaiters)
	}
}

// Disconnected is Cancel for all the reads of a connection that has closed.
func (c *Cluster) Disconnected() { c.Cancel(request.Caller{}) }

func (c *Cluster) dropWaiters(gone request.Cancelled) {
	c.config.Pause()
	for p := range c.replicator.All() {
		c.loads.Cancel(p, gone)
	}
	for _, s := range c.sessions.All() {
		s.route.Cancel(gone)
	}
}

// Watch subscribes to a cache on every node, and calls ready once they all
// know. It returns an id for Unwatch, or 0 with the reason in refusal.
func (c *Cluster) Watch(cache, prefix string, watcher events.Watcher, ready func(), refusal *wire.Response) (id uint64) {
	switch {
	case c.caches.Require(cache, refusal) == nil:
	case c.replicator.AwaitsLinks():
		// A holder that linked later would cost the watcher a gap.
		request.Retry(refusal, "the node has yet to link to every member")
	default:
		id = c.watches.Watch(cache, prefix, watcher, ready, refusal)
	}
	if id == 0 && refusal.Status == wire.Overloaded {
		c.admission.CountOverloaded(1)
	}
	return id
}

// Unwatch ends a Watch.
func (c *Cluster) Unwatch(id uint64) { c.watches.Unwatch(id) }

// Sync calls done, on any goroutine, once every link has made a round trip.
func (c *Cluster) Sync(done func()) { c.watches.Sync(done) }

// Untrack forgets the near cache behind a connection that has ended.
func (c *Cluster) Untrack(conn *pipe.Conn) {
	for p := range c.replicator.All() {
		c.nearCaches.Forget(p.Index(), conn)
	}
}
