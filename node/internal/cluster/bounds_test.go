package cluster

import (
	"fmt"
	"strconv"
	"testing"
	"testing/synctest"
	"time"

	"github.com/hearthcache/hearth/internal/dispatch"
	"github.com/hearthcache/hearth/internal/wire"
	"github.com/hearthcache/hearth/node/internal/events"
)

func TestEachBacklogThatDropsEventsGivesOneGap(t *testing.T) {
	const unknownKind = 9 // a Table, which only clients read
	synctest.Test(t, func(t *testing.T) {
		holder, other := byRole(startPair(t, 1))
		queue := dispatch.NewEventQueue()
		stop, _, err := other.Backend().Watch(t.Context(), "c", "", queue)
		must(t, err)
		defer stop()
		for round := range 2 {
			link := linkOf(holder)
			link.Begin().Encoded(unknownKind, make([]byte, 2*events.MaxBacklog))
			link.Hold()
			for range 3 {
				must(t, cacheOn(holder).Set(t.Context(), "k", nil))
			}
			time.Sleep(time.Second)
			if events := queue.TakeAll(); len(events) != 1 || events[0].Kind != wire.EventGap {
				t.Fatalf("backlog %d gave %+v", round, events)
			}
		}
	})
}

func TestPermitsAreBoundedUntilTheyExpire(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		holder, _ := byRole(startPair(t, 1))
		acquire := func(key int) wire.Status {
			call := dispatch.NewCall(wire.Request{Op: wire.OpAcquire, Cache: "c", Key: fmt.Sprint(key)})
			must(t, holder.Backend().Do(t.Context(), call))
			return call.Response.Status
		}
		for range 2 {
			for key := range holder.config.MaxInFlight {
				if status := acquire(key); status != wire.Permitted {
					t.Fatalf("permit %d has status %d", key, status)
				}
			}
			if status := acquire(-1); status != wire.Overloaded {
				t.Fatalf("a permit past the limit has status %d", status)
			}
			time.Sleep(4 * time.Second)
		}
	})
}

func TestLinkOutlastsItsOwnReaderBeingHeldUpButNotStuck(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c := startPairNeeding(t, 2, 2)[0] // or the other would set it aside
		link := linkOf(c)
		for i, held := range []time.Duration{4 * time.Second, 6 * time.Second} {
			link.Barrier(func() { time.Sleep(held) })
			time.Sleep(2 * held)
			if ended := link.Context().Err() != nil || link.Suspended(); ended != (i == 1) {
				t.Errorf("after %v on one frame, the link has ended: %t", held, ended)
			}
		}
	})
}

// The caller sizes its next batch of partitions by this.
func TestCountAndFlushSayHowManyRecordsTheCacheHas(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		holder, other := byRole(startPair(t, 2))
		must(t, cacheOn(holder).Set(t.Context(), "kept", nil))
		must(t, cacheOn(holder).Delete(t.Context(), "tombstone"))
		for _, op := range []wire.Op{wire.OpCount, wire.OpFlush} {
			call := dispatch.NewCall(wire.Request{Op: op, Cache: "c"})
			must(t, other.Backend().Do(t.Context(), call))
			if call.Response.Status != wire.OK || call.Response.Size != 2 {
				t.Errorf("operation %d gave %+v, want a size of 2", op, call.Response)
			}
		}
	})
}

// Each event takes a version, so the versions show whether the records were walked.
func TestFlushWalksNothingForTheWatcherOfAnotherCache(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const keys = 50
		holder, other := byRole(startPair(t, 1))
		stop, _, err := other.Backend().Watch(t.Context(), "other", "", dispatch.NewEventQueue())
		must(t, err)
		defer stop()
		version := func(key string) uint64 {
			must(t, cacheOn(holder).Set(t.Context(), key, nil))
			item, _ := peek(holder, key)
			return item.Version()
		}
		var before uint64
		for i := range keys {
			before = version(strconv.Itoa(i))
		}
		must(t, cacheOn(holder).Flush(t.Context()))
		if taken := version("after") - before - 1; taken != 1 {
			t.Errorf("a flush of %d keys takes %d versions", keys, taken)
		}
	})
}
