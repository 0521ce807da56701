package cluster

import (
	"github.com/hearthcache/hearth/internal/dispatch"
	"github.com/hearthcache/hearth/internal/wire"
)

// operation is a request that this node is about to serve.
type operation struct {
	*wire.Request
	cache  *cacheState
	hash   uint64
	caller Caller
	now    wire.Time
}

// markNested completes a read from this process that turns out to be no hit here.
func (op *operation) markNested() {
	if op.caller.Call != nil {
		op.caller.Call.MarkNested()
	}
}

// Serve takes a request that arrived at now. It either fills response and
// returns true, or answers caller later. It never waits.
func (c *Cluster) Serve(request *wire.Request, caller Caller, now wire.Time, response *wire.Response) bool {
	op := operation{Request: request, caller: caller, now: now}
	if !c.vet(&op, response) {
		return true
	}
	p := &c.partitions[request.Partition]
	p.mu.Lock()
	p.batch = caller.Batch
	answered := c.route(p, &op, response)
	p.batch = nil
	p.mu.Unlock()
	return answered
}

// vet finds the cache and partition of op, or fills response with why it cannot be served.
func (c *Cluster) vet(op *operation, response *wire.Response) bool {
	if op.cache = c.declared(op.Cache, response); op.cache == nil {
		return false
	}
	maxValue := c.config.MaxValueSize
	if op.Op == wire.OpWaitsFor {
		maxValue = dispatch.MaxChain
	}
	if status, message := op.Check(maxValue); status != wire.OK {
		*response = wire.Response{Status: status, Message: message}
		return false
	}
	switch {
	case op.Op.Keyed():
		op.hash = wire.Hash(op.Key)
		op.Partition = wire.PartitionOf(op.hash, len(c.partitions))
	case op.Op != wire.OpCount && op.Op != wire.OpScan && op.Op != wire.OpFlush:
		*response = wire.Failure(wire.Unsupported, "node %s does not know operation %d", c.config.Self.Name, op.Op)
		return false
	case op.Partition >= len(c.partitions):
		*response = wire.Failure(wire.Invalid, "there is no partition %d", op.Partition)
		return false
	}
	if op.Op.Writes() && op.Writer == 0 {
		*response = wire.Failure(wire.Invalid, "a write must name its writer")
		return false
	}
	return true
}

func (c *Cluster) route(p *partition, op *operation, response *wire.Response) bool {
	if p.role != roleHolder {
		return c.forward(p, op, response)
	}
	if obstacle := c.obstacle(p, op.now); obstacle != "" {
		return c.retry(response, obstacle)
	}
	switch op.Op {
	case wire.OpGet, wire.OpLookup, wire.OpTouch, wire.OpAcquire:
		return c.read(p, op, response)
	case wire.OpInspect:
		return c.inspect(p, op, response)
	case wire.OpRenew:
		return c.renew(p, op, response)
	case wire.OpFill:
		return c.fill(p, op, response)
	case wire.OpWaitsFor:
		return c.waitsFor(p, op, response)
	case wire.OpWaitedBy:
		return waitedBy(p, op, response)
	case wire.OpCount:
		return c.count(p, op, response)
	case wire.OpScan:
		return c.scan(p, op, response)
	default:
		return c.write(p, op, response)
	}
}

// obstacle says why the holder of p may not serve what arrived at now, if so.
func (c *Cluster) obstacle(p *partition, now wire.Time) string {
	switch {
	case now >= wire.Time(c.serveUntil.Load()) || !p.claimed:
		return "the holder is making sure of its standing"
	case p.move != nil && p.move.frozen:
		return "the partition is changing hands"
	case c.stopped.Load():
		return "the node is stopping"
	}
	for i := range p.backups {
		if now >= p.backups[i].peer.LeaseEnd() {
			return "a backup has not renewed the holder's lease"
		}
	}
	return ""
}

// retry asks the caller to try again, unless the node lacks the members to ever say otherwise.
func (c *Cluster) retry(response *wire.Response, reason string) bool {
	*response = wire.Response{Status: wire.Retry, Message: reason}
	// A member that is set aside, and now needed, is about to be called back.
	if v := c.view.Load(); !c.serving(v) && !v.self().setAside && !v.hasSetAside() && c.clock.Now() >= c.foundAt {
		*response = wire.Failure(wire.Unavailable, "node %s sees %d members, and min_members is %d",
			c.config.Self.Name, v.notDown, c.config.MinMembers)
	}
	return true
}

// answer gives response now if all that it depends on, the changes up to
// version, is committed. Otherwise a crash could undo what the caller has seen.
func (c *Cluster) answer(p *partition, op *operation, version uint64, response *wire.Response) bool {
	need := min(version, p.lastWrite)
	if need <= p.committed || !c.admit(op, response) {
		return true
	}
	p.waiters = append(p.waiters, waiter{need: need, pending: c.postpone(op), response: *response})
	return false
}
