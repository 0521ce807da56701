package sim

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/hearthcache/hearth/internal/testing/simnet"
	"github.com/hearthcache/hearth/internal/testing/testprocess"
)

// stutter freezes p for stall and runs it for awake, over and over, until stop is called.
func (c *cluster) stutter(p *process, stall, awake time.Duration) (stop func()) {
	c.journal.notef("%s stalls for %v and runs for %v, over and over", p.name, stall, awake)
	ctx, cancel := context.WithCancel(context.Background())
	var loop sync.WaitGroup
	loop.Go(func() {
		for ; ctx.Err() == nil; time.Sleep(awake) {
			p.host.Freeze()
			time.Sleep(stall)
			p.host.Thaw()
		}
	})
	stop = sync.OnceFunc(func() {
		cancel()
		loop.Wait()
		c.journal.notef("%s is steady", p.name)
	})
	c.cleanups = append(c.cleanups, stop)
	return stop
}

// setLinks changes both directions between one host and others.
func (c *cluster) setLinks(host *simnet.Host, others []*simnet.Host, link simnet.Link) {
	c.journal.notef("the links of %s become %+v", host.IP(), link)
	for _, other := range others {
		if other != host {
			c.net.SetLink(host, other, link)
			c.net.SetLink(other, host, link)
		}
	}
}

// timeCalls reads back and rewrites each key, over and over, and fails the test
// if a value is wrong or a call takes longer than limit allows at its start.
func (c *cluster) timeCalls(source caches, keys []string, limit func() time.Duration) (stop func()) {
	target := source.Cache(defaultCache)
	c.fill(target, keys, "0")
	timed := func(what string, call func() error) error {
		start, limit := c.now(), limit()
		if err := call(); err != nil {
			return err
		}
		if took := c.now() - start; took > limit {
			return fmt.Errorf("%s at %v took %v, want at most %v", what, start, took, limit)
		}
		return nil
	}
	var stops []func()
	for i, key := range keys {
		written := 0
		stops = append(stops, c.repeat(time.Duration(150+7*i)*ms, func(ctx context.Context) error {
			if err := timed("Get "+key, func() error {
				value, err := target.Get(ctx, key)
				if want := fmt.Sprint(written, " ", key); err == nil && string(value) != want {
					return fmt.Errorf("got %q, want %q", value, want)
				}
				return err
			}); err != nil {
				return err
			}
			written++
			return timed("Set "+key, func() error { return target.Set(ctx, key, fmt.Append(nil, written, " ", key)) })
		}))
	}
	return func() {
		for _, stop := range stops {
			stop()
		}
	}
}

// untilThenPrompt allows a call what a crash may cost until a moment, and next to nothing after.
func (c *cluster) untilThenPrompt(at time.Duration) func() time.Duration {
	return func() time.Duration {
		if c.now() < at {
			return recovery
		}
		return 100 * ms
	}
}

func (c *cluster) countLogged(node, text string) (n int) {
	return len(c.journal.format(func(l line) bool { return l.node == node && strings.Contains(l.text, text) }))
}

const setAsideLine = "is set aside until it is steady"

func TestNodeThatKeepsStallingCostsNoMoreThanItsCrash(t *testing.T) {
	testprocess.Long(t)
	for _, nodes := range []int{2, 3, 5} {
		for _, stall := range []int{300, 500, 700, 900, 980, 1050, 1200, 1400, 1550, 2000, 3000} {
			for _, awake := range []int{10, 100} {
				stall, awake := time.Duration(stall)*ms, time.Duration(awake)*ms
				if nodes != 3 && awake != 100*ms {
					continue
				}
				t.Run(fmt.Sprint(nodes, " nodes/", stall, " then ", awake), func(t *testing.T) {
					story(t, func(c *cluster) {
						all := c.form(nodes)
						limit := c.untilThenPrompt(c.now() + 8*time.Second)
						if stall < 500*ms { // it is away for little more than it takes to count as late
							limit = c.untilThenPrompt(c.now() + 20*time.Second)
						}
						stopSDK := c.timeCalls(c.client(), someKeys("sdk", 12), limit)
						stopEmbedded := c.timeCalls(all[0], someKeys("embedded", 12), limit)
						steady := c.stutter(all[1], stall, awake)
						time.Sleep(25 * time.Second)
						if status := all[0].Status(); status.Settled {
							c.t.Error("the cluster says that it is settled")
						}
						steady()
						c.settle()
						stopSDK()
						stopEmbedded()
						if n := c.countLogged(all[0].name, setAsideLine); n != 1 {
							c.t.Errorf("the node was set aside %d times", n)
						}
					})
				})
			}
		}
	}
}

func TestNodeThatStallsNowAndThenIsSetAsideForEverLonger(t *testing.T) {
	for _, stall := range []time.Duration{400 * ms, 900 * ms, 1300 * ms, 3 * time.Second} {
		t.Run(stall.String(), func(t *testing.T) {
			story(t, func(c *cluster) {
				all := c.form(3)
				stop := c.timeCalls(c.client(), someKeys("k", 6), c.untilThenPrompt(c.now()+100*time.Second))
				steady := c.stutter(all[1], stall, 4*stall)
				time.Sleep(2 * time.Minute)
				stop()
				steady()
				if n := c.countLogged(all[0].name, setAsideLine); n < 1 || n > 3 {
					c.t.Errorf("the node was set aside %d times", n)
				}
			})
		})
	}
}

func TestNodeThatCrawlsIsSetAsideAndServesNothingStale(t *testing.T) {
	for _, delay := range []time.Duration{200 * ms, 400 * ms, 700 * ms, 1200 * ms} {
		t.Run(delay.String(), func(t *testing.T) {
			story(t, func(c *cluster) {
				all, host := c.form(3), c.net.NewHost()
				others := append(hostsOf(all), host)
				stop := c.timeCalls(c.clientOn(host.Env(), serviceName+":7400"), someKeys("k", 12), c.untilThenPrompt(c.now()+8*time.Second))
				slow, steady, keys := all[1], all[0].Cache(defaultCache), c.heldBy(all[1], someKeys("slow", 40))
				c.fill(steady, keys, "old")

				c.setLinks(slow.host, others, simnet.Link{Delay: delay})
				for round := range 8 {
					c.fill(steady, keys, fmt.Sprint(round))
					c.expect(slow.Cache(defaultCache), keys, fmt.Sprint(round))
					time.Sleep(time.Second)
				}
				if slow.Status().Ready {
					c.t.Error("a node that is set aside says that it is ready")
				}
				c.setLinks(slow.host, others, simnet.Link{Delay: 200 * time.Microsecond})
				c.settle()
				stop()
				if n := c.countLogged(all[0].name, setAsideLine); n != 1 {
					c.t.Errorf("the node was set aside %d times", n)
				}
			})
		})
	}
}

// A delay that creeps up leaves no gap between heartbeats. Most calls pay little
// for it, but a Flush pays it in every one of its round trips.
func TestNodeThatSlowsGraduallyIsSetAsideHoweverTheHeartbeatsFall(t *testing.T) {
	for phase := 10 * ms; phase < 200*ms; phase += 30 * ms {
		t.Run(phase.String(), func(t *testing.T) {
			story(t, func(c *cluster) {
				steady := c.form(2)
				time.Sleep(phase)
				slow := c.join()
				c.settle()
				for delay := 5 * ms; delay <= 155*ms; delay += 10 * ms {
					c.setLinks(slow.host, hostsOf(steady), simnet.Link{Delay: delay})
					time.Sleep(400 * ms)
				}
				time.Sleep(recovery)
				if n := c.countLogged(steady[0].name, setAsideLine); n != 1 {
					c.t.Errorf("the node was set aside %d times", n)
				}
			})
		})
	}
}

func TestNobodyIsSetAsideWhenAllStallOrCrawlAlike(t *testing.T) {
	troubles := map[string]func(*cluster){
		"stall": func(c *cluster) {
			for _, p := range c.live {
				c.stutter(p, 700*ms, 100*ms)
			}
		},
	}
	for _, delay := range []time.Duration{110 * ms, 160 * ms, 200 * ms, 300 * ms} {
		troubles["crawl by "+delay.String()] = func(c *cluster) { c.net.SetDefaultLink(simnet.Link{Delay: delay}) }
	}
	for name, trouble := range troubles {
		t.Run(name, func(t *testing.T) {
			story(t, func(c *cluster) {
				all := c.form(3)
				trouble(c)
				time.Sleep(30 * time.Second)
				if slices.ContainsFunc(all, func(p *process) bool { return c.countLogged(p.name, setAsideLine) > 0 }) {
					c.t.Error("a node was set aside")
				}
			})
		})
	}
}

func TestNodeThatMinMembersNeedsIsNotSetAside(t *testing.T) {
	story(t, func(c *cluster) {
		c.config.MinMembers = 2
		all := c.form(2)
		defer c.timeCalls(all[0], someKeys("k", 6), func() time.Duration { return recovery })()
		c.stutter(all[1], 400*ms, 100*ms)
		time.Sleep(20 * time.Second)
		if c.countLogged(all[0].name, setAsideLine) > 0 {
			c.t.Error("the node was set aside")
		}
	})
}

func TestNodeSetAsideStaysSoThroughARollingRestartOfTheOthers(t *testing.T) {
	story(t, func(c *cluster) {
		all := c.form(3)
		defer c.timeCalls(c.client(), someKeys("k", 12), c.untilThenPrompt(c.now()+5*time.Second))()
		c.stutter(all[1], 600*ms, 100*ms)
		time.Sleep(10 * time.Second)
		for _, p := range []*process{all[0], all[2]} {
			c.restart(p)
			time.Sleep(5 * time.Second)
		}
	})
}

func TestLastSteadyNodeDrainsToOneThatWasSetAside(t *testing.T) {
	story(t, func(c *cluster) {
		all, keys := c.form(2), someKeys("k", 100)
		c.fill(all[0].Cache(defaultCache), keys, "old")
		steady := c.stutter(all[1], 600*ms, 100*ms)
		time.Sleep(10 * time.Second)
		c.fill(all[0].Cache(defaultCache), keys, "new")
		c.drain(all[0])()
		steady()
		c.expect(all[1].Cache(defaultCache), keys, "new")
	})
}

func TestTakeoverDoesNotWaitBehindSnapshotsOnAThinLink(t *testing.T) {
	story(t, func(c *cluster) {
		c.partitions = 256
		nodes := c.form(3)
		survivor, label := nodes[0].Cache(defaultCache), strings.Repeat("x", 2000)
		keys := someKeys("k", 2000)
		c.fill(survivor, keys, label)
		probes := c.heldBy(nodes[2], keys)[:5]
		c.net.SetDefaultLink(simnet.Link{Delay: ms, Rate: 100 << 10})
		time.Sleep(2 * time.Second) // no sender can know that a link has turned thin this instant
		c.join()
		time.Sleep(2 * time.Second)

		c.crash(nodes[2])
		crashed := c.now()
		c.expect(survivor, probes, label)
		if took := c.now() - crashed; took > recovery {
			c.t.Errorf("the takeover took %v", took)
		}
		c.settle()
		c.net.SetDefaultLink(simnet.Link{Delay: ms})
		c.expect(survivor, keys, label)
	})
}

func TestNodeThatCrawlsOnOneLinkAndHasLostTheOtherIsSetAside(t *testing.T) {
	story(t, func(c *cluster) {
		nodes := c.form(3)
		survivor, keys := nodes[0].Cache(defaultCache), someKeys("k", 100)
		c.fill(survivor, keys, "set")
		heal := c.split(nodes[:1], nodes[2:])
		c.setLinks(nodes[2].host, hostsOf(nodes[1:2]), simnet.Link{Delay: 700 * ms})
		began := c.now()
		c.expect(survivor, keys, "set")
		c.fill(survivor, keys, "new")
		if took := c.now() - began; took > regroup {
			c.t.Errorf("service resumed after %v", took)
		}
		heal()
		c.setLinks(nodes[2].host, hostsOf(nodes[1:2]), simnet.Link{Delay: ms})
		c.settle()
		c.expect(nodes[2].Cache(defaultCache), keys, "new")
	})
}
