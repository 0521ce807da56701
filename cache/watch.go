package cache

import (
	"context"
	"sync"

	"github.com/hearthcache/hearth/internal/dispatch"
	"github.com/hearthcache/hearth/internal/wire"
)

// EventKind says what happened to an entry.
type EventKind string

// The kinds of Event. Later releases may add more.
const (
	// EventSet is a value written or loaded.
	EventSet EventKind = "set"
	// EventDelete is an entry deleted, taken or flushed.
	EventDelete EventKind = "delete"
	// EventExpire is an entry whose lifetime ended.
	EventExpire EventKind = "expire"
	// EventEvict is an entry dropped to make room.
	EventEvict EventKind = "evict"
	// EventGap has no key. It says that events may be missing here, because
	// the watcher fell behind or a node failed.
	EventGap EventKind = "gap"
)

// Event is one change to an entry.
type Event struct {
	Kind EventKind
	Key  string
	// Value and Version are those stored by an EventSet, or else those removed.
	Value   []byte
	Version uint64
}

// Watcher delivers the events of a cache. It must be closed.
type Watcher struct {
	queue *dispatch.EventQueue
	close func()
}

// Watch reports every change to a key that starts with prefix, from the moment
// it returns: each once, and in order for each key, wherever the key moves.
// Writers never wait for a watcher; one that falls behind gets an EventGap.
// ctx bounds only the setting up.
func (c *Cache) Watch(ctx context.Context, prefix string) (*Watcher, error) {
	if err := c.check(ctx, &wire.Request{Op: wire.OpWatch, Key: prefix}); err != nil {
		return nil, err
	}
	queue := dispatch.NewEventQueue()
	stop, refusal, err := c.backend().Watch(ctx, c.Name(), prefix, queue)
	if err == nil {
		err = errorOf(&refusal)
	}
	if err != nil {
		return nil, err
	}
	return &Watcher{queue: queue, close: sync.OnceFunc(func() {
		queue.End(wire.Response{Status: wire.Closed})
		stop()
	})}, nil
}

// Next waits for the next event. Once the watcher, its client or its node is
// closed and the events from before are read, it returns ErrClosed.
func (w *Watcher) Next(ctx context.Context) (Event, error) {
	event, end, err := w.queue.Pop(ctx)
	switch {
	case err != nil:
		return Event{}, err
	case end != nil:
		return Event{}, errorOf(end)
	}
	return Event{Kind: kindOf(event.Kind), Key: event.Key, Value: event.Value, Version: event.Version}, nil
}

// Close ends the watch. It may be called more than once.
func (w *Watcher) Close() { w.close() }

func kindOf(kind wire.EventKind) EventKind {
	switch kind {
	case wire.EventSet:
		return EventSet
	case wire.EventDelete:
		return EventDelete
	case wire.EventExpire:
		return EventExpire
	case wire.EventEvict:
		return EventEvict
	default:
		return EventGap
	}
}
