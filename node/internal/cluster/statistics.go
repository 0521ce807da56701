package cluster

import (
	"cmp"
	"context"
	"encoding/json"
	"math/bits"
	"slices"
	"sync/atomic"
	"time"

	"github.com/hearthcache/hearth/internal/report"
	"github.com/hearthcache/hearth/internal/wire"
	"github.com/hearthcache/hearth/node/internal/peerpb"
)

const (
	// The latency buckets double from firstBound up to about eight seconds.
	firstBound = 16 * time.Microsecond
	numBounds  = 20
	// surveyTimeout is how long a peer has to send its statistics.
	surveyTimeout = time.Second
)

type statistics struct {
	requests                                   [wire.NumOps]atomic.Uint64
	latency                                    histogram
	forwarded, overloaded                      atomic.Uint64
	handovers, takeovers, merges, movedEntries atomic.Uint64
}

type histogram struct {
	counts [numBounds + 1]atomic.Uint64
	sum    atomic.Int64
}

func (h *histogram) observe(took time.Duration, n int) {
	h.counts[min(bits.Len64(uint64(max(took-1, 0)/firstBound)), numBounds)].Add(uint64(n))
	h.sum.Add(int64(took) * int64(n))
}

func (h *histogram) report() report.Histogram {
	described := report.Histogram{Sum: time.Duration(h.sum.Load())}
	for i := range h.counts {
		if described.Counts = append(described.Counts, h.counts[i].Load()); i < numBounds {
			described.Bounds = append(described.Bounds, firstBound<<i)
		}
	}
	return described
}

// CountRequests counts n requests of one kind from a client or this process.
func (c *Cluster) CountRequests(op wire.Op, n int) {
	if op >= wire.NumOps {
		op = 0
	}
	c.statistics.requests[op].Add(uint64(n))
}

// TimeRequests times n requests that arrived at since, and that Serve answered at once.
func (c *Cluster) TimeRequests(since wire.Time, n int) {
	c.statistics.latency.observe(c.clock.Now().Sub(since), n)
}

// CountOverloaded counts a request or a connection that was refused for a limit.
func (c *Cluster) CountOverloaded() { c.statistics.overloaded.Add(1) }

// Stats returns this node's statistics.
func (c *Cluster) Stats() report.Node {
	s := &c.statistics
	node := report.Node{
		Name: c.config.Self.Name, Caches: map[string]report.Cache{}, Requests: map[string]uint64{},
		StoredBytes: c.store.Bytes(), CapacityBytes: c.store.Capacity(), MaxMemory: c.config.Memory.Total,
		Latency: s.latency.report(), Forwarded: s.forwarded.Load(), Overloaded: s.overloaded.Load(),
		Handovers: s.handovers.Load(), Takeovers: s.takeovers.Load(), Merges: s.merges.Load(), MovedEntries: s.movedEntries.Load(),
	}
	for op := wire.OpGet; op < wire.NumOps; op++ {
		node.Requests[op.String()] = s.requests[op].Load()
	}
	c.board.mu.Lock()
	node.Moves = append([]report.Move{}, c.board.moves...)
	c.board.mu.Unlock()
	held := make([]bool, len(c.partitions))
	c.eachPartition(func(p *partition) { held[p.index] = p.role == roleHolder })
	for name, cs := range c.caches {
		node.Caches[name] = cs.report(held)
	}
	return node
}

func (cs *cacheState) report(held []bool) report.Cache {
	described := report.Cache{
		Bytes: cs.stored.Bytes(), Hits: cs.hits.Load(), Misses: cs.misses.Load(), StaleServed: cs.staleServed.Load(),
		Sets: cs.sets.Load(), Deletes: cs.deletes.Load(), Expirations: cs.expirations.Load(), Evictions: cs.evictions.Load(),
		Loads: cs.loads.Load(), LoadErrors: cs.loadErrors.Load(), LoadSeconds: time.Duration(cs.loadTime.Load()).Seconds(),
	}
	for partition, holder := range held {
		if holder {
			described.Entries += cs.stored.Entries(partition)
		} else {
			described.Backups += cs.stored.Entries(partition)
		}
	}
	return described
}

// Survey returns the statistics of every member, in order of name.
func (c *Cluster) Survey(ctx context.Context) []report.Node {
	ctx, cancel := context.WithTimeout(ctx, surveyTimeout)
	defer cancel()
	members := c.view.Load().members[1:]
	answers := make([]<-chan []byte, len(members))
	for i, m := range members {
		answers[i] = m.peer.survey()
	}
	nodes := []report.Node{c.Stats()}
	for i, answer := range answers {
		node := report.Node{Name: members[i].Name}
		if encoded := receive(ctx, answer); encoded == nil || json.Unmarshal(encoded, &node) != nil {
			node = report.Node{Name: members[i].Name, Error: "the node does not answer"}
		}
		nodes = append(nodes, node)
	}
	slices.SortFunc(nodes, func(a, b report.Node) int { return cmp.Compare(a.Name, b.Name) })
	return nodes
}

// receive prefers an answer that is there to the end of ctx.
func receive(ctx context.Context, answer <-chan []byte) []byte {
	if len(answer) > 0 {
		return <-answer
	}
	select {
	case encoded := <-answer:
		return encoded
	case <-ctx.Done():
		return nil
	}
}

// survey asks for the peer's statistics. The channel is closed if there will be none.
func (from *peer) survey() <-chan []byte {
	answer := make(chan []byte, 1)
	if from != nil {
		from.mu.Lock()
		defer from.mu.Unlock()
	}
	if from == nil || from.forwards == nil {
		close(answer)
		return answer
	}
	from.surveys = append(from.surveys, answer)
	from.control(&peerpb.Control{Body: &peerpb.Control_Survey{Survey: &peerpb.Survey{}}})
	return answer
}

func (c *Cluster) onSurvey(from *peer) error {
	encoded, err := json.Marshal(c.Stats())
	from.control(&peerpb.Control{Body: &peerpb.Control_Statistics{Statistics: &peerpb.Statistics{Json: encoded}}})
	return err
}

func (from *peer) onStatistics(encoded []byte) {
	from.mu.Lock()
	defer from.mu.Unlock()
	if len(from.surveys) > 0 {
		from.surveys[0] <- encoded
		from.surveys = from.surveys[1:]
	}
}
