// Package events tells others what has changed: watchers, of each change in
// order, and near caches, of what they must drop. It knows nothing of who holds
// a partition, and is told when this node is the one to report.
package events

import (
	"slices"
	"sync"

	"github.com/hearthcache/hearth/internal/wire"
	"github.com/hearthcache/hearth/node/internal/store"
)

// Log puts each partition's events in order, and holds them back until their
// changes are committed. But for Lost, its methods need the partition's lock.
type Log struct {
	store      *store.Store
	watches    *Watches
	onLoss     func(*store.Cache, wire.EventKind)
	partitions []partitionLog
	// holdsBack says of each partition whether it may have pending events.
	holdsBack []bool
}

// partitionLog has its own lock, since expiry and eviction happen without the partition's.
type partitionLog struct {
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

// NewLog returns a Log that tells onLoss of each expiry and eviction that is this node's to report.
func NewLog(partitions int, records *store.Store, watches *Watches, onLoss func(*store.Cache, wire.EventKind)) *Log {
	return &Log{store: records, watches: watches, onLoss: onLoss, partitions: make([]partitionLog, partitions), holdsBack: make([]bool, partitions)}
}

// Watched reports whether anybody could hear of an event of a cache.
func (l *Log) Watched(cache *store.Cache) bool {
	return l.watches.subscriptions.Find(func(s *subscription) bool { return s.cache == cache.Name }) != nil
}

// Announce queues the event of the change with that version, which is about
// record. It comes before the store has the change, so that an expiry cannot overtake it.
func (l *Log) Announce(version uint64, kind wire.EventKind, record store.Record) {
	if !l.watches.Any() {
		return
	}
	log := &l.partitions[record.Partition()]
	log.mu.Lock()
	defer log.mu.Unlock()
	log.pending = append(log.pending, pendingEvent{version, kind, record.Clone()})
	l.holdsBack[record.Partition()] = true
}

// AnnounceReplacement is Announce for a record that takes the place of old, which may be empty.
func (l *Log) AnnounceReplacement(old, record store.Record) {
	if record.HasValue() {
		l.Announce(record.Version(), wire.EventSet, record)
	} else if old != "" && old.HasValue() {
		l.Announce(record.Version(), wire.EventDelete, old)
	}
}

// Lost hears from the store that a value has expired or been evicted.
func (l *Log) Lost(record store.Record, why wire.EventKind) {
	log := &l.partitions[record.Partition()]
	log.mu.Lock()
	defer log.mu.Unlock()
	if log.live {
		l.reportLoss(log, record, why)
	}
}

func (l *Log) reportLoss(log *partitionLog, record store.Record, why wire.EventKind) {
	l.onLoss(l.store.CacheOf(record), why)
	// It follows whatever is pending up to its own version, and comes before
	// the event of a write that has replaced it.
	at := 0
	for at < len(log.pending) && log.pending[at].need <= record.Version() {
		at++
	}
	if at == 0 {
		l.publish(log, why, record)
	} else {
		log.pending = slices.Insert(log.pending, at, pendingEvent{log.pending[at-1].need, why, record.Clone()})
	}
}

// Release publishes the events up to a version that is committed.
func (l *Log) Release(partition int, committed uint64) {
	if !l.holdsBack[partition] {
		return
	}
	log := &l.partitions[partition]
	log.mu.Lock()
	defer log.mu.Unlock()
	for len(log.pending) > 0 && log.pending[0].need <= committed {
		l.publish(log, log.pending[0].kind, log.pending[0].record)
		log.pending = log.pending[1:]
	}
	if len(log.pending) == 0 {
		log.pending, l.holdsBack[partition] = nil, false
	}
}

func (l *Log) publish(log *partitionLog, kind wire.EventKind, record store.Record) {
	if !l.watches.Any() {
		return
	}
	log.order++
	record = record.Clone() // watchers share its value
	event := wire.Event{Kind: kind, Partition: record.Partition(), Order: log.order, Key: record.Key(), Version: record.Version()}
	_, event.Value = record.Content()
	l.watches.publish(l.store.CacheOf(record).Name, &event)
}

// Pause leaves expiry and eviction to the next holder, and returns the number of the last event so far.
func (l *Log) Pause(partition int) (order uint64) {
	log := &l.partitions[partition]
	log.mu.Lock()
	defer log.mu.Unlock()
	log.live = false
	return log.order
}

// Stop ends this node's reporting. If that drops events, the election that follows reports a gap.
func (l *Log) Stop(partition int) {
	log := &l.partitions[partition]
	log.mu.Lock()
	defer log.mu.Unlock()
	log.live, log.pending = false, nil
}

// Resume starts this node's reporting after order. What has expired before was
// for the last holder to report, unless that passed it on as expiring.
func (l *Log) Resume(partition int, order uint64, expiring []store.Record) {
	if l.watches.Any() {
		l.store.SweepPartition(partition)
	}
	owed := slices.DeleteFunc(expiring, func(record store.Record) bool {
		_, found := l.store.Peek(partition, l.store.CacheOf(record), record.Key())
		return found
	})
	log := &l.partitions[partition]
	log.mu.Lock()
	defer log.mu.Unlock()
	log.live, log.order = true, order
	for _, record := range owed {
		l.reportLoss(log, record, wire.EventExpire)
	}
}
