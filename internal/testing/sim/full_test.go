package sim

import (
	"fmt"
	"strings"
	"testing"

	"github.com/hearthcache/hearth/node"
)

const smallestMemory = 64 << 20

func TestKeysThatAreOftenReadKeepTheirBackupsInAFullCluster(t *testing.T) {
	story(t, func(c *cluster) {
		c.config.MaxMemory = smallestMemory
		nodes := c.form(3)
		sdk, hot, label := c.client().Cache(defaultCache), someKeys("hot", 300), strings.Repeat("x", 8000)
		c.fill(sdk, hot, label)
		for round := range 60 { // three times what the cluster holds
			c.fill(sdk, someKeys(fmt.Sprint("cold", round, "-"), 400), label)
			c.expect(sdk, hot, label)
		}
		c.crash(nodes[0])
		c.expect(sdk, hot, label)
	})
}

func TestEntriesOfACacheThatNoMemberDeclaresAreDropped(t *testing.T) {
	story(t, func(c *cluster) {
		with := map[string]node.CacheConfig{defaultCache: {}, "retired": {}}
		c.config.Caches = with
		nodes, keys := c.form(3), someKeys("k", 200)
		c.fill(nodes[0].Cache("retired"), keys, "old")
		c.fill(nodes[0].Cache(defaultCache), keys, "kept")

		c.config.Caches = map[string]node.CacheConfig{defaultCache: {}}
		nodes[0], nodes[1] = c.restart(nodes[0]), c.restart(nodes[1])
		c.settle()
		last := nodes[2].Cache("retired")
		c.expect(last, c.heldBy(nodes[2], keys), "old") // one member is enough to keep them
		nodes[2] = c.restart(nodes[2])
		c.settle()

		c.config.Caches = with
		for i := range nodes {
			nodes[i] = c.restart(nodes[i])
		}
		c.settle()
		c.expectAbsent(nodes[0].Cache("retired"), keys)
		c.expect(nodes[0].Cache(defaultCache), keys, "kept")
	})
}

func TestReservedCacheLosesNothingToAFloodThroughMovesAndACrash(t *testing.T) {
	story(t, func(c *cluster) {
		capacity := int64(2 << 20)
		c.config.Caches = map[string]node.CacheConfig{"sessions": {MinShare: 0.4}}
		c.prepare = func(p *process, _ *node.Config) { p.env.Capacity = capacity }
		nodes, sdk := c.form(3), c.client()
		sessions, keys := sdk.Cache("sessions"), someKeys("session", 500)
		c.fill(sessions, keys, "kept")
		flood := func(round string) { c.fill(sdk.Cache(defaultCache), someKeys(round, 500), strings.Repeat("x", 8000)) }
		flood("first")

		capacity /= 16 // Some partitions of the others are larger than this whole node.
		c.join()
		flood("during the join")
		c.settle()
		stopped := c.drain(nodes[0])
		flood("during the drain")
		stopped()
		c.settle()
		c.crash(nodes[1])
		flood("after the crash")
		c.settle()
		c.expect(sessions, keys, "kept")
	})
}
