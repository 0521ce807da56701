package dispatch

import (
	"bytes"
	"context"
	"strings"
	"sync"

	"github.com/hearthcache/hearth/internal/wake"
	"github.com/hearthcache/hearth/internal/wire"
)

// maxBacklog bounds the bytes of events that wait for one watcher.
const maxBacklog = 4 << 20

// EventQueue holds the events that a watcher has not read yet. Pushing never
// waits: what does not fit is dropped, and a gap event stands in its place.
type EventQueue struct {
	ready chan struct{}

	mu     sync.Mutex
	events []wire.Event
	bytes  int
	end    *wire.Response
}

// NewEventQueue returns an empty queue.
func NewEventQueue() *EventQueue { return &EventQueue{ready: make(chan struct{}, 1)} }

// Push adds a copy of event.
func (q *EventQueue) Push(event wire.Event) {
	q.mu.Lock()
	defer q.mu.Unlock()
	if q.bytes > maxBacklog {
		event = wire.Event{Kind: wire.EventGap}
	}
	n := len(q.events)
	if q.end != nil || event.Kind == wire.EventGap && n > 0 && q.events[n-1].Kind == wire.EventGap {
		return
	}
	event.Key, event.Value = strings.Clone(event.Key), bytes.Clone(event.Value)
	q.events = append(q.events, event)
	q.bytes += event.Size()
	wake.Signal(q.ready)
}

// TakeAll empties the queue, and returns what was in it.
func (q *EventQueue) TakeAll() []wire.Event {
	q.mu.Lock()
	defer q.mu.Unlock()
	events := q.events
	q.events, q.bytes = nil, 0
	return events
}

// End closes the queue. The reader gets why after the events before it.
func (q *EventQueue) End(why wire.Response) {
	q.mu.Lock()
	defer q.mu.Unlock()
	if q.end == nil {
		q.end = &why
	}
	wake.Signal(q.ready)
}

// Pop waits for the next event, or returns why the queue ended.
func (q *EventQueue) Pop(ctx context.Context) (event wire.Event, end *wire.Response, err error) {
	for {
		q.mu.Lock()
		found := len(q.events) > 0
		if found {
			event, q.events[0] = q.events[0], wire.Event{}
			q.events = q.events[1:]
			q.bytes -= event.Size()
		} else {
			end = q.end
		}
		if len(q.events) > 0 || q.end != nil {
			wake.Signal(q.ready)
		}
		q.mu.Unlock()
		if found || end != nil {
			return event, end, nil
		}
		select {
		case <-q.ready:
		case <-ctx.Done():
			return event, nil, ctx.Err()
		}
	}
}
