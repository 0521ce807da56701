package sim

import (
	"testing"

	"github.com/hearthcache/hearth/node"
	"github.com/hearthcache/hearth/ring"
)

func TestSixNodesLoseAnyOfThreeZonesAndNoWrite(t *testing.T) {
	zones := fleet{zones: 3}
	for _, lost := range []string{"zone-0", "zone-1", "zone-2"} {
		t.Run(lost, func(t *testing.T) {
			story(t, func(c *cluster) {
				c.prepare = func(p *process, config *node.Config) { config.Zone = zones.zoneOf(p) }
				nodes := c.form(6)
				sdk, keys := c.client().Cache(defaultCache), someKeys("k", 1000)
				c.fill(sdk, keys, "set")
				for _, p := range nodes {
					if zones.zoneOf(p) == lost {
						c.powerOff(p)
					}
				}
				c.expect(sdk, keys, "set")
			})
		})
	}
}

func TestZonesAndWeightsComeInByARollingRestartThatLosesNothing(t *testing.T) {
	story(t, func(c *cluster) {
		c.partitions = ring.Partitions / 16
		nodes := c.form(4)
		sdk, keys := c.client().Cache(defaultCache), someKeys("k", 1000)
		c.fill(sdk, keys, "set")
		zones := fleet{zones: 2}
		c.prepare = func(p *process, config *node.Config) {
			config.Zone, config.Weight = zones.zoneOf(p), map[string]int{"n1": 1, "n2": 2, "n3": 4, "n4": 4}[p.name]
		}
		for i, p := range nodes {
			nodes[i] = c.restart(p)
		}
		c.settle()
		c.expect(sdk, keys, "set")
		c.crash(nodes[0])
		c.crash(nodes[2])
		c.expect(sdk, keys, "set")
	})
}
