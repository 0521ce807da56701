package sim

import (
	"context"
	"errors"
	"math"
	"net"
	"slices"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/hearthcache/hearth/cache"
	"github.com/hearthcache/hearth/internal/netenv"
	"github.com/hearthcache/hearth/internal/testing/simnet"
	"github.com/hearthcache/hearth/node"
	"github.com/hearthcache/hearth/ring"
)

// expectNothingBut fails unless Get gives "LABEL KEY", or else excuse, for each key.
func (c *cluster) expectNothingBut(ctx context.Context, target *cache.Cache, keys []string, label string, excuses ...error) {
	c.t.Helper()
	results, _ := target.GetMany(ctx, keys) // each has its own error
	for _, result := range results {
		excused := slices.ContainsFunc(excuses, func(excuse error) bool { return errors.Is(result.Err, excuse) })
		if want := label + " " + result.Key; string(result.Value) != want && !excused {
			c.t.Fatalf("at %v, got %q (%v), want %q or %v", c.now(), result.Value, result.Err, want, excuses)
		}
	}
}

func TestNodeThatWakesServesNothingStale(t *testing.T) {
	withCopies(t, func(c *cluster) {
		nodes := c.form(3)
		sleeper, awake := nodes[0], nodes[1].Cache(defaultCache)
		keys := c.heldBy(sleeper, someKeys("k", 100))
		c.fill(awake, keys, "old")
		c.freeze(sleeper)
		c.settle()
		c.fill(awake, keys, "new")

		// These are served before any of its loops has run, as may happen on waking.
		c.expectNothingBut(c.within(100*ms), sleeper.Cache(defaultCache), keys, "new", context.DeadlineExceeded)
		c.thaw(sleeper)
		c.settle()
		if c.config.Copies == 1 {
			// The others began anew, so a merge cannot tell which write came first.
			c.expectNothingBut(c.ctx(), sleeper.Cache(defaultCache), keys, "new", cache.ErrNotFound)
		} else {
			c.expect(sleeper.Cache(defaultCache), keys, "new")
		}
	})
}

func TestHolderStopsServingBeforeItsBackupMayTakeOver(t *testing.T) {
	story(t, func(c *cluster) {
		nodes := c.form(2)
		holder, keys := nodes[0].Cache(defaultCache), c.heldBy(nodes[0], someKeys("k", 20))
		c.fill(holder, keys, "old")
		// The holder goes on hearing its backup, and so only the lease can stop it.
		c.cut("the holder to the backup", []link{{nodes[0].host, nodes[1].host}})
		time.Sleep(detection - 300*ms)
		if value, err := holder.Get(c.within(50*ms), keys[0]); !errors.Is(err, context.DeadlineExceeded) {
			c.t.Errorf("with no lease, the holder gave %q (%v)", value, err)
		}
	})
}

func TestNoReadSeesAWriteThatACrashUndoes(t *testing.T) {
	story(t, func(c *cluster) {
		nodes := c.form(2)
		holder, keys := nodes[0].Cache(defaultCache), c.heldBy(nodes[0], someKeys("k", 40))[:2]
		c.fill(holder, keys, "old")
		c.cut("the holder to the backup", []link{{nodes[0].host, nodes[1].host}})
		var writers sync.WaitGroup
		ctx := c.within(100 * ms)
		writers.Go(func() { _ = holder.Set(ctx, keys[0], []byte("new")) }) // neither can be acknowledged
		writers.Go(func() { _ = holder.Delete(ctx, keys[1]) })
		writers.Wait()
		for _, key := range keys {
			value, err := holder.Get(c.within(100*ms), key)
			if err == nil && string(value) != "old "+key || errors.Is(err, cache.ErrNotFound) {
				c.t.Errorf("%s gave %q (%v), which the backup does not know", key, value, err)
			}
		}
		c.powerOff(nodes[0])
		c.expect(nodes[1].Cache(defaultCache), keys, "old")
	})
}

// linkless is a machine that gossips, and can link to no peer.
type linkless struct{ netenv.Network }

func (n linkless) Dial(ctx context.Context, addr string) (net.Conn, error) {
	if strings.HasSuffix(addr, ":7403") {
		return nil, syscall.ECONNREFUSED
	}
	return n.Network.Dial(ctx, addr)
}

// Gossip may bring news of a node after it has crashed.
func TestLateNewsOfAMemberThatNeverLinksLeavesTheTakeoverInTime(t *testing.T) {
	story(t, func(c *cluster) {
		nodes := c.form(2)
		survivor, keys := nodes[1].Cache(defaultCache), c.heldBy(nodes[0], someKeys("k", 40))
		c.fill(survivor, keys, "set")
		c.crash(nodes[0])
		crashed := c.now()

		time.Sleep(detection - 5*ms)
		c.prepare = func(p *process, config *node.Config) {
			p.env.Network, config.Peer = linkless{p.env.Network}, "127.0.0.1:7403"
		}
		c.join()
		c.expect(survivor, keys, "set")
		if took := c.now() - crashed; took < 2*time.Second || took > 3*time.Second {
			c.t.Errorf("the takeover took %v, want it to wait for the new member, but under 3 s in all", took)
		}
	})
}

// With the highest boot id it dials nobody, and only asks to be dialled.
func TestMemberThatSendsBeaconsButCannotBeDialledLeavesTheTakeoverInTime(t *testing.T) {
	for wait := 5 * time.Second; wait < 7*time.Second; wait += 250 * ms {
		t.Run(wait.String(), func(t *testing.T) {
			story(t, func(c *cluster) {
				nodes := c.form(2)
				survivor, keys := nodes[1].Cache(defaultCache), c.heldBy(nodes[0], someKeys("k", 40))
				c.fill(survivor, keys, "set")
				c.prepare = func(p *process, config *node.Config) {
					p.env.Boot, config.Peer = math.MaxUint64, "127.0.0.1:7403"
				}
				c.join()
				time.Sleep(wait)

				c.crash(nodes[0])
				crashed := c.now()
				c.expect(survivor, keys, "set")
				if took := c.now() - crashed; took > detection+500*ms {
					c.t.Errorf("the takeover took %v, want no wait for a member that is down", took)
				}
			})
		})
	}
}

// An idle client has its first hint of the crash when the takeover is over.
func TestIdleClientFollowsATakeoverInTime(t *testing.T) {
	for wait := detection - 200*ms; wait < detection+300*ms; wait += 50 * ms {
		t.Run(wait.String(), func(t *testing.T) {
			story(t, func(c *cluster) {
				nodes := c.form(3)
				sdk, keys := c.client().Cache(defaultCache), c.heldBy(nodes[0], someKeys("k", 40))
				c.fill(sdk, keys, "set")
				time.Sleep(time.Second)
				c.powerOff(nodes[0])
				crashed := c.now()

				time.Sleep(wait)
				c.expect(sdk, keys, "set")
				// The rest of the 3 s is for slower links, and calls of several round trips.
				if took := c.now() - crashed; took > 2500*ms {
					c.t.Errorf("the client was served %v after the crash", took)
				}
			})
		})
	}
}

// The thin links stand for whatever makes nodes slow, such as a starved processor.
func TestNodesTooSlowForOneElectionTakeOverInSeveral(t *testing.T) {
	story(t, func(c *cluster) {
		c.partitions = ring.Partitions
		nodes := c.form(3)
		survivor, keys := nodes[0].Cache(defaultCache), someKeys("k", 200)
		c.fill(survivor, keys, "set")
		c.net.SetDefaultLink(simnet.Link{Delay: ms, Rate: 25 << 10})
		c.crash(nodes[2])
		c.expect(survivor, keys, "set")
	})
}

func TestCopiesAreRestoredWithNoReads(t *testing.T) {
	story(t, func(c *cluster) {
		loads := c.countLoads()
		nodes := c.form(4)
		sdk, written, loaded := c.client().Cache(defaultCache), someKeys("w", 200), someKeys("l", 200)
		c.fill(sdk, written, "set")
		c.expect(sdk, loaded, "loaded")
		time.Sleep(100 * ms) // nobody waits for the copies of loaded values
		for _, p := range nodes[:3] {
			c.crash(p)
			c.settle()
		}
		c.expect(sdk, written, "set")
		c.expect(sdk, loaded, "loaded")
		if extra := int(loads.Load()) - len(loaded); extra != 0 {
			c.t.Errorf("the origin saw %d more loads", extra)
		}
	})
}

func TestNextMajorityServesNothingThatTheLastOverwrote(t *testing.T) {
	story(t, func(c *cluster) {
		c.config.Copies, c.config.MinMembers = 1, 2
		nodes := c.form(3)
		first, keys := nodes[0].Cache(defaultCache), c.heldBy(nodes[0], someKeys("k", 100))
		c.fill(first, keys, "old")
		c.split(nodes[:1], nodes[2:])
		rejoin := c.split(nodes[:1], nodes[1:2])
		c.settleAmong(nodes[1:])
		c.fill(nodes[1].Cache(defaultCache), keys, "new")

		// The last node takes the only copy of some of those writes with it.
		c.split(nodes[:2], nodes[2:])
		rejoin()
		c.settleAmong(nodes[:2])
		c.expectNothingBut(c.ctx(), first, keys, "new", cache.ErrNotFound)
	})
}

func TestMajorityKeepsItsWritesWhenANodeThatLostItsLinksAtOnceReturns(t *testing.T) {
	story(t, func(c *cluster) {
		c.config.Copies, c.config.MinMembers = 1, 2
		nodes := c.form(3)
		majority, keys := nodes[1].Cache(defaultCache), c.heldBy(nodes[0], someKeys("k", 100))
		c.fill(majority, someKeys("other", 100), "old")
		// The links end before the leases do.
		for _, p := range nodes[1:] {
			c.net.Reset(nodes[0].host, p.host)
		}
		heal := c.split(nodes[:1], nodes[1:])
		c.settleAmong(nodes[1:])
		c.fill(majority, keys, "new")
		heal()
		c.settle()
		c.expect(majority, keys, "new")
	})
}

func TestEventOfAReplacedHolderDoesNotFollowThoseOfTheNext(t *testing.T) {
	story(t, func(c *cluster) {
		c.config.Copies = 1
		nodes := c.form(3)
		watching, holder, next := nodes[0], nodes[1], nodes[2]
		key := c.heldBy(holder, someKeys("k", 100))[0]
		watcher, err := watching.Cache(defaultCache).Watch(c.ctx(), key)
		c.must(err)
		defer watcher.Close()
		deliver := c.cut("the event's way", []link{{holder.host, watching.host}})
		c.must(holder.Cache(defaultCache).Set(c.ctx(), key, []byte("old")))
		time.Sleep(10 * ms)
		c.freeze(watching)
		c.freeze(holder)
		c.settle()

		c.thaw(watching)
		time.Sleep(500 * ms)
		c.must(next.Cache(defaultCache).Set(c.ctx(), key, []byte("new")))
		time.Sleep(10 * ms)
		deliver()
		var seen []string
		for ctx := c.within(2 * time.Second); ; {
			event, err := watcher.Next(ctx)
			if err != nil {
				break
			}
			seen = append(seen, string(event.Kind)+string(event.Value))
		}
		c.thaw(holder)
		if at := slices.Index(seen, "setnew"); at < 0 || slices.Contains(seen[at:], "setold") || !slices.Contains(seen[at:], "gap") {
			c.t.Errorf("the watcher saw %q", seen)
		}
	})
}

func TestHigherEpochDoesNotHideTheWritesOfAMajorityThatNeverHeardOfIt(t *testing.T) {
	story(t, func(c *cluster) {
		c.config.Copies, c.config.MinMembers = 3, 2
		c.net.SetDefaultLink(simnet.Link{Delay: 5 * ms})
		nodes, keys := c.form(3), someKeys("k", 100)
		forgetful, high, low := nodes[0], nodes[1], nodes[2]
		c.split([]*process{forgetful}, []*process{low})
		rejoin := c.split([]*process{high}, []*process{low})
		for range 3 { // Each reset makes for a higher epoch.
			c.settleAmong(nodes[:2])
			c.net.Reset(forgetful.host, high.host)
			time.Sleep(time.Second)
		}
		c.fill(high.Cache(defaultCache), keys, "old")

		c.powerOff(forgetful)
		host := c.newNodeHost()
		c.net.Split([]*simnet.Host{host}, []*simnet.Host{high.host})
		again := c.start(forgetful.name, host)
		c.settleAmong([]*process{again, low})
		c.fill(low.Cache(defaultCache), keys, "new")
		c.powerOff(again)
		time.Sleep(5 * time.Second)

		rejoin()
		for end := c.now() + 5*time.Second; c.now() < end; time.Sleep(2 * ms) {
			c.expectNothingBut(c.ctx(), high.Cache(defaultCache), keys[:5], "new", cache.ErrNotFound, cache.ErrUnavailable)
		}
		c.settle()
	})
}
