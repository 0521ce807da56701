package sim

import (
	"context"
	"errors"
	"fmt"
	"testing"
	"time"

	"github.com/hearthcache/hearth/internal/testing/simnet"
	"github.com/hearthcache/hearth/node"
)

func TestShortFailureTimeoutRestoresServiceWithinASecond(t *testing.T) {
	for name, fault := range map[string]func(*cluster, *process){
		"crash": (*cluster).crash, "power off": (*cluster).powerOff, "freeze": (*cluster).freeze,
	} {
		// The client is idle for wait, and so learns of the fault late.
		for wait := time.Duration(0); wait <= 700*ms; wait += 140 * ms {
			t.Run(fmt.Sprint(name, " ", wait), func(t *testing.T) {
				story(t, func(c *cluster) {
					c.config.FailureTimeout = shortTimeout
					nodes := c.form(3)
					sdk, keys := c.client().Cache(defaultCache), someKeys("k", 100)
					c.fill(sdk, keys, "set")
					time.Sleep(time.Second + wait/7)
					fault(c, nodes[0])
					began := c.now()
					time.Sleep(wait)
					c.expect(sdk, keys, "set")
					if took := c.now() - began; took > time.Second {
						c.t.Errorf("the client was served %v after the fault", took)
					}
				})
			})
		}
	}
}

func TestLongFailureTimeoutBearsAPauseThatTheUsualOneWouldNot(t *testing.T) {
	story(t, func(c *cluster) {
		c.config.FailureTimeout = 10 * time.Second
		nodes := c.form(3)
		sdk, keys := c.client().Cache(defaultCache), someKeys("k", 100)
		c.fill(sdk, keys, "set")
		c.freeze(nodes[0])
		time.Sleep(5 * time.Second)
		c.thaw(nodes[0])
		c.expect(sdk, keys, "set")
		if times := c.journal.timesOf("peer is down", "set aside"); len(times) > 0 {
			c.t.Errorf("the node was given up at %v", times)
		}
		c.powerOff(nodes[1])
		c.expect(sdk, keys, "set")
	})
}

func TestNodeTooFarToRenewALeaseIsSetAsideWhateverTheTimeouts(t *testing.T) {
	for _, row := range []struct{ ofSlow, ofOthers, delay time.Duration }{
		{shortTimeout, detection, 205 * ms},
		{detection, shortTimeout, 205 * ms},
		{5 * time.Second, 5 * time.Second, 550 * ms},
	} {
		t.Run(fmt.Sprint(row), func(t *testing.T) {
			story(t, func(c *cluster) {
				c.prepare = func(p *process, config *node.Config) {
					if config.FailureTimeout = row.ofOthers; p.name == "n1" {
						config.FailureTimeout = row.ofSlow
					}
				}
				nodes := c.form(3)
				began := c.now()
				c.setLinks(nodes[0].host, hostsOf(nodes), simnet.Link{Delay: row.delay})
				time.Sleep(2 * max(row.ofSlow, row.ofOthers))
				if c.countLogged(nodes[1].name, setAsideLine) != 1 {
					c.t.Errorf("after %v, the node has not been set aside", c.now()-began)
				}
			})
		})
	}
}

// The holder goes on hearing its backup, and so only its lease can stop it.
func TestNodesThatDisagreeOnTheFailureTimeoutNeverBothServe(t *testing.T) {
	timeouts := []time.Duration{500 * ms, detection, 5 * time.Second}
	for _, ofHolder := range timeouts {
		for _, ofBackup := range timeouts {
			t.Run(fmt.Sprint(ofHolder, " and ", ofBackup), func(t *testing.T) {
				story(t, func(c *cluster) {
					c.prepare = func(p *process, config *node.Config) {
						config.FailureTimeout = map[string]time.Duration{"n1": ofHolder, "n2": ofBackup}[p.name]
					}
					nodes := c.form(2)
					holder, key := nodes[0].Cache(defaultCache), c.heldBy(nodes[0], someKeys("k", 20))[0]
					c.fill(holder, []string{key}, "old")
					for range 200 {
						time.Sleep(13 * ms)
						if _, err := holder.Get(c.within(ms), key); err != nil {
							c.t.Fatalf("a lease lapsed between healthy nodes: %v", err)
						}
					}
					c.cut("the holder to the backup", []link{{nodes[0].host, nodes[1].host}})
					c.fill(nodes[1].Cache(defaultCache), []string{key}, "new")
					if value, err := holder.Get(c.within(50*ms), key); !errors.Is(err, context.DeadlineExceeded) {
						c.t.Errorf("after its backup took over, the holder gave %q (%v)", value, err)
					}
				})
			})
		}
	}
}

func TestStoppingNodeServesUnreadyForItsShutdownDelay(t *testing.T) {
	for _, size := range []int{1, 3} {
		t.Run(fmt.Sprint(size, " nodes"), func(t *testing.T) {
			story(t, func(c *cluster) {
				c.config.ShutdownDelay = 5 * time.Second
				leaver := c.form(size)[0]
				through, keys := c.clientThrough(leaver).Cache(defaultCache), someKeys("k", 20)
				began, stopped := c.now(), c.drain(leaver)
				for c.now()-began < 4500*ms {
					time.Sleep(100 * ms)
					if leaver.Status().Ready {
						c.t.Fatal("the node is still ready")
					}
					label := c.now().String()
					c.fill(through, keys, label)
					c.expect(through, keys, label)
				}
				stopped()
				if took := c.now() - began; took < 5*time.Second || took > 9*time.Second {
					c.t.Errorf("the node stopped after %v", took)
				}
			})
		})
	}
}

func TestNodeThatJoinsDuringTheShutdownDelayGetsTheEntries(t *testing.T) {
	story(t, func(c *cluster) {
		c.config.ShutdownDelay = 5 * time.Second
		leaver, keys := c.form(1)[0], someKeys("k", 100)
		c.fill(leaver.Cache(defaultCache), keys, "set")
		stopped := c.drain(leaver)
		time.Sleep(4900 * ms)
		c.config.Join = []string{leaver.host.Addr(7402)}
		successor := c.join()
		stopped()
		c.expect(successor.Cache(defaultCache), keys, "set")
	})
}

func TestAnOldFindingSetsNoSteadyNodeAsideOnceTheOthersHaveLeft(t *testing.T) {
	story(t, func(c *cluster) {
		nodes := c.form(3)
		far := hostsOf(nodes[2:])
		c.setLinks(nodes[0].host, far, simnet.Link{Delay: 300 * ms})
		time.Sleep(4 * time.Second)
		c.setLinks(nodes[0].host, far, simnet.Link{Delay: ms})
		time.Sleep(time.Second)
		c.drain(nodes[1])()
		time.Sleep(5 * time.Second)
		if n := c.countLogged(nodes[0].name, setAsideLine) + c.countLogged(nodes[2].name, setAsideLine); n > 0 {
			c.t.Error("a node that had been steady for a second was set aside")
		}
	})
}

func TestNodeThatStalledOnceIsNotSetAsideAfterOtherTroubleEnds(t *testing.T) {
	story(t, func(c *cluster) {
		nodes := c.form(5)
		c.freeze(nodes[0])
		c.freeze(nodes[1])
		time.Sleep(1360 * ms)
		c.thaw(nodes[0])
		time.Sleep(1600 * ms)
		c.thaw(nodes[1])
		c.settle()
		time.Sleep(5 * time.Second)
		if c.countLogged(nodes[0].name, "have set this one aside") > 0 {
			c.t.Error("a node that had been steady for over a second was set aside")
		}
	})
}

func TestALostPacketAfterABlipSetsNobodyAside(t *testing.T) {
	story(t, func(c *cluster) {
		nodes := c.form(3)
		heal := c.split(nodes[:1], nodes[1:2], nodes[2:])
		time.Sleep(1270 * ms)
		heal()
		time.Sleep(1700 * ms)
		c.freeze(nodes[0])
		time.Sleep(350 * ms)
		c.thaw(nodes[0])
		time.Sleep(time.Second)
		if c.countLogged(nodes[0].name, "have set this one aside") > 0 {
			c.t.Error("a node was set aside for being late once, and briefly")
		}
	})
}

func TestNodeWithAShorterTimeoutThanItsPeersIsSetAsideInTimeForStallsThatEndItsLeases(t *testing.T) {
	story(t, func(c *cluster) {
		c.config.MinMembers = 2
		c.net.SetDefaultLink(simnet.Link{Delay: 5 * ms})
		c.form(2)
		c.config.FailureTimeout = 600 * ms
		hasty := c.form(1)[2]
		steady := c.stutter(hasty, 359*ms, 100*ms)
		time.Sleep(2500 * ms)
		if c.countLogged(hasty.name, "have set this one aside") == 0 {
			c.t.Error("it has not been set aside")
		}
		steady()
	})
}
