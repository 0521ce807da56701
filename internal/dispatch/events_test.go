package dispatch

import (
	"context"
	"errors"
	"math/rand/v2"
	"sync"
	"testing"
	"testing/synctest"

	"github.com/hearthcache/hearth/internal/wire"
)

func TestEventsComeInOrderWithOneGapExactlyWhereSomeWereDropped(t *testing.T) {
	random, queue := rand.New(rand.NewPCG(1, 2)), NewEventQueue()
	value := make([]byte, 256<<10)
	var pushed, last uint64
	afterGap, gaps := false, 0
	for range 30 {
		for range random.IntN(40) {
			pushed++
			queue.Push(wire.Event{Kind: wire.EventSet, Order: pushed, Value: value[:random.IntN(len(value))]})
			if queue.bytes > maxBacklog+len(value)+1<<10 {
				t.Fatalf("%d bytes wait", queue.bytes)
			}
		}
		for range min(random.IntN(30), len(queue.events)) {
			event, _, _ := queue.Pop(t.Context())
			if event.Kind == wire.EventGap && !afterGap {
				afterGap, gaps = true, gaps+1
				continue
			}
			if event.Order <= last || (event.Order > last+1) != afterGap {
				t.Fatalf("event %d follows %d; a gap between: %v", event.Order, last, afterGap)
			}
			last, afterGap = event.Order, false
		}
	}
	if gaps == 0 {
		t.Fatal("the queue never filled")
	}
}

func TestQueueGivesCopiesOfItsEventsAndThenWhyItEnded(t *testing.T) {
	queue, frame := NewEventQueue(), []byte("kv")
	queue.Push(wire.Event{Key: wire.String(frame[:1]), Value: frame[1:]})
	clear(frame)
	queue.End(wire.Response{Status: wire.Closed})
	queue.End(wire.Response{Status: wire.Unavailable})
	queue.Push(wire.Event{Key: "late"})
	if event, end, err := queue.Pop(t.Context()); event.Key+string(event.Value) != "kv" || end != nil || err != nil {
		t.Fatalf("got %+v, %v, %v", event, end, err)
	}
	for range 2 {
		if event, end, err := queue.Pop(t.Context()); end == nil || end.Status != wire.Closed || err != nil {
			t.Fatalf("got %+v, %v, %v", event, end, err)
		}
	}
}

func TestEveryReaderWakesForTheEndAndOneForItsContext(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		queue := NewEventQueue()
		var readers sync.WaitGroup
		for range 3 {
			readers.Go(func() {
				if _, end, err := queue.Pop(t.Context()); end == nil {
					t.Errorf("no end, but %v", err)
				}
			})
		}
		ctx, cancel := context.WithTimeout(t.Context(), 1)
		defer cancel()
		if _, _, err := queue.Pop(ctx); !errors.Is(err, context.DeadlineExceeded) {
			t.Errorf("got %v", err)
		}
		queue.End(wire.Response{Status: wire.Closed})
		readers.Wait()
	})
}
