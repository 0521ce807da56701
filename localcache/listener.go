package localcache

import (
	"slices"
	"sync"
)

// An Event tells a listener that a value has left the cache.
type Event[K comparable, V any] struct {
	Key   K
	Value V // the destroyer may already have had it
	Cause Cause
	// Missed is how many events were dropped just before this one because the backlog was full.
	Missed uint64
}

// A listener has a backlog, and a goroutine only while there is something in it.
type listener[K comparable, V any] struct {
	cache *core[K, V]
	hear  func(Event[K, V])

	mu      sync.Mutex
	backlog []Event[K, V]
	drained chan struct{} // closed when the goroutine ends; nil while there is none
	stopped bool
}

// Listen calls hear for each value that leaves the cache from now on, one call at a time and
// in order for any one key. hear runs on a goroutine of its own and may call into the cache,
// where the value is already gone. If it is slow or panics, nothing else is delayed: past
// Config.ListenerBacklog the oldest events are dropped, and the next one delivered says how many.
//
// stop removes the listener and drops its backlog. It does not wait for a call under way.
func (c *Cache[K, V]) Listen(hear func(Event[K, V])) (stop func()) {
	inner := c.core
	l := &listener[K, V]{cache: inner, hear: hear}
	inner.editListeners(func(all []*listener[K, V]) []*listener[K, V] { return append(all, l) })
	return func() {
		l.stop()
		inner.editListeners(func(all []*listener[K, V]) []*listener[K, V] {
			return slices.DeleteFunc(all, func(other *listener[K, V]) bool { return other == l })
		})
	}
}

func (c *core[K, V]) editListeners(edit func([]*listener[K, V]) []*listener[K, V]) {
	c.listenersMu.Lock()
	defer c.listenersMu.Unlock()
	var all []*listener[K, V]
	if old := c.listeners.Load(); old != nil {
		all = slices.Clone(*old)
	}
	all = edit(all)
	c.listeners.Store(&all)
}

func (l *listener[K, V]) offer(event Event[K, V]) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.stopped {
		return
	}
	l.backlog = append(l.backlog, event)
	if len(l.backlog) > l.cache.config.ListenerBacklog {
		dropped := l.shift()
		l.backlog[0].Missed += dropped.Missed + 1
		l.cache.counts.missedEvents.Add(1)
	}
	if l.drained == nil {
		l.drained = make(chan struct{})
		go l.run()
	}
}

func (l *listener[K, V]) shift() Event[K, V] {
	event := l.backlog[0]
	l.backlog[0] = Event[K, V]{}
	l.backlog = l.backlog[1:]
	return event
}

func (l *listener[K, V]) run() {
	finished := false
	defer func() {
		if !finished { // hear panicked or ended the goroutine
			go l.run()
		}
	}()
	defer l.cache.survive("listener")
	for event, ok := l.next(); ok; event, ok = l.next() {
		l.hear(event)
	}
	finished = true
}

func (l *listener[K, V]) next() (Event[K, V], bool) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if len(l.backlog) == 0 {
		close(l.drained)
		l.backlog, l.drained = nil, nil
		return Event[K, V]{}, false
	}
	return l.shift(), true
}

// stop drops the backlog and returns its length.
func (l *listener[K, V]) stop() int {
	l.mu.Lock()
	defer l.mu.Unlock()
	dropped := len(l.backlog)
	l.stopped, l.backlog = true, nil
	return dropped
}

// wait returns when the backlog is delivered or giveUp is closed.
func (l *listener[K, V]) wait(giveUp <-chan struct{}) {
	l.mu.Lock()
	drained := l.drained
	l.mu.Unlock()
	if drained != nil {
		select {
		case <-drained:
		case <-giveUp:
		}
	}
}
