package sim

import (
	"errors"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/hearthcache/hearth/cache"
)

func TestNodesStartedBehindAnEmptyNameFormOneCluster(t *testing.T) {
	for _, empty := range []time.Duration{time.Second, 10 * time.Second} {
		t.Run(empty.String(), func(t *testing.T) {
			story(t, func(c *cluster) {
				for _, name := range someKeys("n", 5) {
					p, err := c.launch(name, c.newNodeHost(), c.config)
					c.must(err)
					c.live = append(c.live, p)
				}
				time.Sleep(empty)
				c.publish()
				c.settle()
				keys := someKeys("k", 100)
				c.fill(c.live[0].Cache(defaultCache), keys, "v")
				for _, p := range c.live {
					c.expect(p.Cache(defaultCache), keys, "v")
				}
			})
		})
	}
}

func TestAnotherClustersNodeOnADepartedAddressIsRefused(t *testing.T) {
	story(t, func(c *cluster) {
		nodes := c.form(3)
		sdk, keys := c.client().Cache(defaultCache), someKeys("k", 200)
		c.fill(sdk, keys, "v")

		// Peers and the client still have the address, and the stranger even has the name.
		foreign := c.config
		foreign.Cluster, foreign.Join = "other", nil
		c.crash(nodes[0])
		stranger, err := c.launch(nodes[0].name, nodes[0].host, foreign)
		c.must(err)
		c.expect(sdk, keys, "v")
		c.fill(sdk, keys, "new")
		time.Sleep(time.Minute)

		c.settle()
		c.settleAmong([]*process{stranger})
		c.expect(nodes[1].Cache(defaultCache), keys, "new")
		if n, err := stranger.Cache(defaultCache).Count(c.ctx()); n != 0 || err != nil {
			c.t.Errorf("the stranger has %d entries (%v)", n, err)
		}
	})
}

func TestSecondNodeWithOneNameExitsAndSaysWhy(t *testing.T) {
	story(t, func(c *cluster) {
		nodes := c.form(3)
		sdk, keys := c.client().Cache(defaultCache), someKeys("k", 200)
		c.fill(sdk, keys, "v")
		first := nodes[1]
		second, err := c.launch(first.name, c.newNodeHost(), c.config)
		if err == nil {
			select {
			case <-second.Done():
				err = second.Err()
			case <-first.Done():
				c.t.Fatalf("the first node stopped: %v", first.Err())
			case <-c.ctx().Done():
			}
		}
		if err == nil || !strings.Contains(err.Error(), first.name) || !strings.Contains(err.Error(), first.host.IP()) {
			c.t.Errorf("the second node gave %v, want an error with the name and where it is in use", err)
		}
		c.settle()
		c.expect(sdk, keys, "v")
	})
}

func TestNodesStoppedAllAtOnceExitPromptly(t *testing.T) {
	withCopies(t, func(c *cluster) {
		nodes := c.form(5)
		c.fill(c.client().Cache(defaultCache), someKeys("k", 500), "v")
		start := c.now()
		var drains []func()
		for _, p := range nodes {
			drains = append(drains, c.drain(p))
		}
		for _, wait := range drains {
			wait()
		}
		if took := c.now() - start; took > 3*time.Second {
			c.t.Errorf("they took %v", took)
		}
	})
}

func TestSideWithTooFewMembersRefusesToServe(t *testing.T) {
	story(t, func(c *cluster) {
		c.config.MinMembers = 2
		nodes, keys := c.form(3), someKeys("k", 100)
		alone, rest := nodes[0].Cache(defaultCache), nodes[1].Cache(defaultCache)
		c.fill(rest, keys, "old")
		heal := c.split(nodes[:1], nodes[1:])
		c.fill(rest, keys, "new")
		results, _ := alone.GetMany(c.ctx(), keys)
		if i := slices.IndexFunc(results, func(r cache.Result) bool { return !errors.Is(r.Err, cache.ErrUnavailable) }); i >= 0 {
			c.t.Errorf("the lone node gave %q (%v), want ErrUnavailable", results[i].Value, results[i].Err)
		}
		heal()
		c.settle()
		c.expect(alone, keys, "new")
	})
}

// A split heals a link at a time, and so passes through this state.
func TestMajorityDoesNotPassOnTheRefusalOfANodeWithTooFewLinks(t *testing.T) {
	story(t, func(c *cluster) {
		c.config.MinMembers = 3
		nodes := c.form(5)
		gateway, keys := nodes[1].Cache(defaultCache), c.heldBy(nodes[0], someKeys("k", 100))
		// With one member out of reach, the gateway tries any other as a relay.
		c.split(nodes[:1], nodes[1:])
		c.split(nodes[2:4], nodes[4:])
		for end := c.now() + 2*detection; c.now() < end; time.Sleep(5 * ms) {
			results, _ := gateway.GetMany(c.within(20*ms), keys)
			if i := slices.IndexFunc(results, func(r cache.Result) bool { return errors.Is(r.Err, cache.ErrUnavailable) }); i >= 0 {
				c.t.Fatalf("at %v, a node that sees four members gave %v", c.now(), results[i].Err)
			}
		}
	})
}
