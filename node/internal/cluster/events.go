package cluster

import (
	"slices"
	"strings"
	"sync"

	"github.com/hearthcache/hearth/internal/wire"
	"github.com/hearthcache/hearth/node/internal/store"
)

// eventLog puts a partition's events in order. It has its own lock, since
// expiry and eviction happen without the partition's.
type eventLog struct {
	mu sync.Mutex
	// live says that this node is the one to report expiry and eviction.
	live  bool
	order uint64
	// pending waits for versions to be committed, in rising order.
	pending []pendingEvent
}

type pendingEvent struct {
	need   uint64
	kind   wire.EventKind
	record store.Record
}

func (l *eventLog) setLive(live bool) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.live = live
}

func (l *eventLog) lastOrder() uint64 {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.order
}

// announce queues the event of p's next change. It comes before the store has
// the change, so that an expiry cannot overtake it.
func (c *Cluster) announce(p *partition, kind wire.EventKind, record store.Record) {
	if len(c.watches.subscriptions.all()) == 0 {
		return
	}
	p.events.mu.Lock()
	defer p.events.mu.Unlock()
	p.events.pending = append(p.events.pending, pendingEvent{p.line.Version + 1, kind, record})
	p.eventsPending = true
}

// onLost hears from the store that a value has expired or been evicted.
func (c *Cluster) onLost(cache *store.Cache, record store.Record, why wire.EventKind) {
	p := &c.partitions[record.Partition()]
	p.events.mu.Lock()
	defer p.events.mu.Unlock()
	if p.events.live {
		c.reportLoss(p, cache, record, why)
	}
}

func (c *Cluster) reportLoss(p *partition, cache *store.Cache, record store.Record, why wire.EventKind) {
	if cs := c.caches[cache.Name]; cs != nil && why == wire.EventExpire {
		cs.expirations.Add(1)
	} else if cs != nil {
		cs.evictions.Add(1)
	}
	log := &p.events
	// It follows whatever is pending up to its own version, and comes before
	// the event of a write that has replaced it.
	at := 0
	for at < len(log.pending) && log.pending[at].need <= record.Version() {
		at++
	}
	if at == 0 {
		c.publish(p, why, record)
	} else {
		log.pending = slices.Insert(log.pending, at, pendingEvent{log.pending[at-1].need, why, record})
	}
}

func (c *Cluster) releaseEvents(p *partition) {
	log := &p.events
	log.mu.Lock()
	defer log.mu.Unlock()
	for len(log.pending) > 0 && log.pending[0].need <= p.committed {
		c.publish(p, log.pending[0].kind, log.pending[0].record)
		log.pending = log.pending[1:]
	}
	if p.eventsPending = len(log.pending) > 0; !p.eventsPending {
		log.pending = nil
	}
}

// publish runs under the event log's lock.
func (c *Cluster) publish(p *partition, kind wire.EventKind, record store.Record) {
	subscriptions := c.watches.subscriptions.all()
	if len(subscriptions) == 0 {
		return
	}
	p.events.order++
	event := wire.Event{Kind: kind, Partition: p.index, Order: p.events.order, Key: record.Key(), Version: record.Version()}
	_, event.Value = record.Content()
	cache := c.store.CacheOf(record).Name
	for _, s := range subscriptions {
		if s.cache == cache && strings.HasPrefix(event.Key, s.prefix) {
			s.deliver(&event, true)
		}
	}
}

// silenceEvents ends this node's reporting. If that drops events, the election
// that follows reports a gap.
func (c *Cluster) silenceEvents(p *partition) {
	p.events.mu.Lock()
	defer p.events.mu.Unlock()
	p.events.live, p.events.pending = false, nil
}

// resumeEvents starts this node's reporting after order. What has expired
// before was for the last holder to report, unless that passed the duty on.
func (c *Cluster) resumeEvents(p *partition, order uint64) {
	if len(c.watches.subscriptions.all()) > 0 {
		for range c.store.Walk(p.index) { // The walk removes what has expired.
		}
	}
	owed := slices.DeleteFunc(p.expiring, func(record store.Record) bool {
		_, found := c.store.Peek(p.index, c.store.CacheOf(record), record.Key())
		return found
	})
	p.expiring = nil
	p.events.mu.Lock()
	defer p.events.mu.Unlock()
	p.events.live, p.events.order = true, order
	for _, record := range owed {
		c.reportLoss(p, c.store.CacheOf(record), record, wire.EventExpire)
	}
}
