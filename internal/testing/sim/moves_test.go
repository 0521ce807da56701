package sim

import (
	"bytes"
	"errors"
	"fmt"
	"maps"
	"strings"
	"testing"
	"time"

	"github.com/hearthcache/hearth/cache"
	"github.com/hearthcache/hearth/internal/testing/simnet"
	"github.com/hearthcache/hearth/internal/wire"
)

func TestRollingRestartKeepsEveryEntryWithNoReads(t *testing.T) {
	withCopies(t, func(c *cluster) {
		loads := c.countLoads()
		nodes := c.form(3)
		sdk, written, loaded := c.client().Cache(defaultCache), someKeys("w", 500), someKeys("l", 500)
		c.fill(sdk, written, "set")
		c.expect(sdk, loaded, "loaded")
		for _, p := range nodes {
			c.restart(p)
		}
		c.expect(sdk, written, "set")
		c.expect(sdk, loaded, "loaded")
		if extra := int(loads.Load()) - len(loaded); extra != 0 {
			c.t.Errorf("the origin saw %d more loads", extra)
		}
	})
}

// moveEverything replaces the only node of a cluster.
func (c *cluster) moveEverything() {
	c.t.Helper()
	old := c.live[0]
	c.waitReady(c.join())
	c.drain(old)()
	c.settle()
}

func TestEntryMovedTwiceKeepsItsFirstDeadline(t *testing.T) {
	withCopies(t, func(c *cluster) {
		const life = 30 * time.Second
		c.form(1)
		sdk, keys, idle := c.client().Cache(defaultCache), someKeys("ttl", 50), someKeys("idle", 50)
		end := c.now() + life
		c.fill(sdk, keys, "v", cache.WithTTL(life))
		c.fill(sdk, idle, "v", cache.WithIdle(life))
		for range 2 {
			time.Sleep(3 * time.Second)
			c.moveEverything()
		}
		c.sleepUntil(end - 50*ms)
		if n, err := sdk.Count(c.ctx()); n != 100 || err != nil {
			c.t.Errorf("just before the deadline there are %d entries (%v), want 100", n, err)
		}
		c.sleepUntil(end + 10*ms)
		c.expectAbsent(sdk, append(idle, keys...))
	})
}

func TestMovesKeepVersionHitsAndMetadata(t *testing.T) {
	withCopies(t, func(c *cluster) {
		c.form(1)
		sdk, keys := c.client().Cache(defaultCache), someKeys("k", 20)
		c.fill(sdk, keys, "v", cache.WithTTL(time.Hour), cache.WithIdle(time.Minute), cache.WithMetadata(map[string]string{"type": "text"}))
		inspect := func(key string) cache.Snapshot {
			snapshot, err := sdk.Inspect(c.ctx(), key)
			c.must(err)
			return snapshot
		}
		near := func(a, b time.Time) bool { return a.Sub(b).Abs() < 20*ms }
		for round := range 2 {
			// The second node has been a backup, and has only been told of these reads.
			old := c.live[0]
			c.join()
			c.settle()
			before := make(map[string]cache.Snapshot)
			for i, key := range keys {
				c.expect(sdk, keys[i:], "v")
				before[key] = inspect(key)
			}
			c.drain(old)()
			for i, key := range keys {
				was, is := before[key], inspect(key)
				if is.Hits != uint64((round+1)*(i+1)) || is.Version != was.Version || !is.Equal(was) ||
					!maps.Equal(is.Metadata, map[string]string{"type": "text"}) ||
					!near(is.Created, was.Created) || !near(is.LastAccess, was.LastAccess) || !near(is.Expires, was.Expires) {
					c.t.Fatalf("before the move: %+v\nafter it: %+v", was, is)
				}
			}
		}
	})
}

func TestOldValueDoesNotReturnWithItsPartition(t *testing.T) {
	withCopies(t, func(c *cluster) {
		c.form(2)
		sdk, overwritten, deleted := c.client().Cache(defaultCache), someKeys("o", 200), someKeys("d", 200)
		c.fill(sdk, overwritten, "first")
		for _, label := range []string{"second", "third"} {
			c.fill(sdk, deleted, "old")
			guests := c.form(3)[2:]
			c.fill(sdk, overwritten, label)
			_, err := sdk.DeleteMany(c.ctx(), deleted)
			c.must(err)
			for _, guest := range guests {
				c.drain(guest)()
			}
			c.settle()
			c.expect(sdk, overwritten, label)
			c.expectAbsent(sdk, deleted)
		}
	})
}

func TestLargeValuesAreSetLoadedAndMoved(t *testing.T) {
	story(t, func(c *cluster) {
		const grpcDefault = 4 << 20
		sizes := map[string]int{"under": grpcDefault - 1, "over": grpcDefault + 1, "limit": wire.MaxValue, "past": wire.MaxValue + 1}
		blob := bytes.Repeat([]byte("0123456789abcdefg"), 1<<20)
		valueOf := func(key string) []byte { return blob[:sizes[key[strings.IndexByte(key, ' ')+1:]]] }
		c.config.MaxMemory = 2 << 30
		c.loadWith(valueOf)
		c.form(1)
		sdk := c.client().Cache(defaultCache)
		check := func(key string, value []byte, err error) {
			c.t.Helper()
			if want := valueOf(key); len(want) > wire.MaxValue {
				if !errors.Is(err, cache.ErrTooLarge) {
					c.t.Errorf("%s: got %v, want ErrTooLarge", key, err)
				}
			} else if err != nil || !bytes.Equal(value, want) {
				c.t.Errorf("%s: got %d bytes (%v), want %d", key, len(value), err, len(want))
			}
		}
		for size := range sizes {
			check("set "+size, valueOf("set "+size), sdk.Set(c.ctx(), "set "+size, valueOf("set "+size)))
			value, err := sdk.Get(c.ctx(), "load "+size)
			check("load "+size, value, err)
		}
		c.moveEverything()
		for _, key := range []string{"set under", "set over", "set limit", "load under", "load over", "load limit"} {
			value, err := sdk.Lookup(c.ctx(), key)
			check(key, value, err)
		}
		c.expectAbsent(sdk, []string{"set past", "load past"})
	})
}

func TestMoveSurvivesEitherEndDying(t *testing.T) {
	const delay = 5 * ms
	for _, end := range []string{"sender", "receiver"} {
		// The move takes some round trips, and one of these falls in each.
		for after := time.Duration(0); after <= 16*delay; after += 2 * delay {
			t.Run(fmt.Sprint(end, "/", after), func(t *testing.T) {
				story(t, func(c *cluster) {
					c.net.SetDefaultLink(simnet.Link{Delay: delay})
					nodes := c.form(3)
					sdk, keys := c.client().Cache(defaultCache), someKeys("k", 500)
					c.fill(sdk, keys, "v")
					wait := c.drain(nodes[0])
					time.Sleep(after)
					c.crash(map[string]*process{"sender": nodes[0], "receiver": nodes[1]}[end])
					wait()
					c.settle()
					c.expect(sdk, keys, "v")
				})
			})
		}
	}
}

// At one window a round trip, the value takes longer to cross a link than a lease lasts.
func TestLargeValueOnASlowLinkDoesNotStarveTheLease(t *testing.T) {
	story(t, func(c *cluster) {
		c.net.SetDefaultLink(simnet.Link{Delay: 80 * ms})
		value := make([]byte, 12<<20)
		for _, p := range c.form(2) {
			c.must(p.Cache(defaultCache).Set(c.within(15*time.Second), "k", value))
		}
	})
}

func TestWatchThroughANodeThatIsStillLinkingHasNoGap(t *testing.T) {
	story(t, func(c *cluster) {
		nodes := c.form(2)
		c.net.SetDefaultLink(simnet.Link{Delay: 5 * ms})
		watcher, err := c.join().Cache(defaultCache).Watch(c.ctx(), "")
		c.must(err)
		defer watcher.Close()
		c.settle()
		c.fill(nodes[0].Cache(defaultCache), []string{"k"}, "set")
		if event, err := watcher.Next(c.ctx()); err != nil || event.Kind != cache.EventSet {
			c.t.Errorf("the first event is %+v (%v)", event, err)
		}
	})
}
