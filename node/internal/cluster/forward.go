package cluster

import (
	"math/rand/v2"

	"github.com/hearthcache/hearth/internal/wire"
)

// maxHops ends the journey of a request between nodes that each believe the
// other to be the holder. Two hops allow for one stale table and one move.
const maxHops = 2

// forward passes op to the holder of p.
func (c *Cluster) forward(p *partition, op *operation, response *wire.Response) bool {
	next := c.knownHolder(p, op.now)
	relayed := next == nil && op.Hops == 0
	if relayed {
		next = c.relay()
	}
	switch {
	case c.stopped.Load():
		return c.retry(response, "the node is stopping")
	case next == nil:
		return c.retry(response, "no node holds the partition yet")
	case op.Hops >= maxHops:
		return c.retry(response, "the nodes disagree on who holds the partition")
	case !c.admit(op, response):
		return true
	}

	op.markNested()
	next.mu.Lock()
	defer next.mu.Unlock()
	if next.forwards == nil {
		return c.retry(response, "the link to the holder has ended")
	}
	forwarded := *op.Request
	forwarded.Hops++
	if relayed {
		// Invalidations are relayed only while the holder's claim stands here.
		forwarded.Flags &^= wire.Track
	} else if op.Has(wire.Track) {
		c.track(p, op)
	}
	next.lastForward++
	next.forwards[next.lastForward] = c.postpone(op)
	next.Begin().Request(&forwarded, next.lastForward, next.Offset())
	p.batch.End(next.Conn)
	c.statistics.forwarded.Add(1)
	return false
}

// relay returns a peer to try if the holder may be a member that gossip says
// is alive but this node cannot reach, or if this node has been set aside.
func (c *Cluster) relay() *peer {
	v, peers := c.view.Load(), c.peers.all()
	if v.self().setAside {
		peers = v.suspendedPeers()
	} else if v.notDown == len(v.members) || !c.serving(v) {
		return nil
	}
	if len(peers) == 0 {
		return nil
	}
	return peers[rand.IntN(len(peers))]
}

// tell sends a request that needs no answer. No forward has its id.
func (from *peer) tell(request *wire.Request) {
	from.Begin().Request(request, 0, from.Offset())
	from.End()
}

func (c *Cluster) onForwarded(from *peer, data []byte, now wire.Time) error {
	var request wire.Request
	if err := request.Decode(data); err != nil {
		return err
	}
	switch request.Op {
	case wire.OpCancel:
		c.Cancel(Caller{Conn: from.Conn, ID: request.Version})
		return nil
	case wire.OpCanAdopt:
		from.canAdopt.Store(true)
		return nil
	case wire.OpAdopt:
		c.onAdopt(from, &request, now)
		return nil
	default:
	}
	var response wire.Response
	if c.Serve(&request, Caller{Conn: from.Conn, ID: request.ID, Batch: &from.batch, forwarded: true}, now, &response) {
		from.Begin().Response(&response, request.ID)
		from.batch.End(from.Conn)
	}
	return nil
}

func (c *Cluster) onResponse(from *peer, data []byte) error {
	var response wire.Response
	if err := response.Decode(data); err != nil {
		return err
	}
	from.mu.Lock()
	waiting, found := from.forwards[response.ID]
	delete(from.forwards, response.ID)
	from.mu.Unlock()
	if !found {
		return nil
	}
	if response.Status == wire.Unavailable {
		// The peer lacks members, but this node may be on the side that serves.
		c.retry(&response, response.Message)
	}
	// A write has happened, and this may be the last copy of the value it replaced.
	repeatable := len(response.Value) > 0 && waiting.flags&wire.WantOld == 0
	// This answer must be copied, and a link cannot wait for a client to read.
	// The client has its earlier answers to read first, and then asks again.
	if repeatable && waiting.Conn != nil && waiting.Conn.Backlog() > c.config.Memory.InFlight {
		response = wire.Response{Status: wire.Lost, Message: "answers come faster than they are read"}
	}
	if !c.config.Memory.Governor.Copying(int64(len(response.Value))) && repeatable && len(response.Value) > 0 {
		c.CountOverloaded()
		response = wire.Failure(wire.Overloaded, "node %s has all the bytes in flight that max_memory allows", c.config.Self.Name)
	}
	c.finish(&waiting, &response, &from.batch)
	return nil
}

func (c *Cluster) failForwards(to *peer) {
	to.mu.Lock()
	forwards, surveys := to.forwards, to.surveys
	to.forwards, to.surveys = nil, nil
	to.mu.Unlock()
	lost := wire.Failure(wire.Lost, "the link to node %s has ended", to.Member.Name)
	for _, waiting := range forwards {
		c.finish(&waiting, &lost, nil)
	}
	for _, survey := range surveys {
		close(survey)
	}
}
