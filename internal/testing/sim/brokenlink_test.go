package sim

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/hearthcache/hearth/node"
)

// eachBrokenLink cuts the path between two nodes of a cluster with three copies,
// for each pair. One notices sooner, and writes under way leave the copies unequal.
func eachBrokenLink(t *testing.T, size int, check func(c *cluster, bystander *process, keys []string)) {
	t.Helper()
	for i := range size {
		for j := range size {
			if i == j {
				continue
			}
			t.Run(fmt.Sprintf("%d nodes, n%d and n%d", size, j+1, i+1), func(t *testing.T) {
				story(t, func(c *cluster) {
					var boots uint64
					c.config.Copies = 3
					c.prepare = func(p *process, _ *node.Config) {
						boots++
						p.env.Boot = boots
					}
					nodes, keys := c.form(size), someKeys("k", 200)
					bystander := nodes[slices.IndexFunc(nodes, func(p *process) bool { return p != nodes[i] && p != nodes[j] })]
					c.fill(bystander.Cache(defaultCache), keys, "set")
					c.cut("one way", toward(hostsOf(nodes[i:i+1]), hostsOf(nodes[j:j+1])))
					time.Sleep(250 * ms)
					c.split(nodes[i:i+1], nodes[j:j+1])
					ctx := c.ctx()
					for _, key := range someKeys("written", 40) {
						c.background.Go(func() { _ = bystander.Cache(defaultCache).Set(ctx, key, nil) })
					}
					time.Sleep(2 * detection)
					check(c, bystander, keys)
				})
			})
		}
	}
}

func TestEveryPartitionKeepsOneHolderWhileALinkIsDown(t *testing.T) {
	for _, size := range []int{3, 4} {
		eachBrokenLink(t, size, func(c *cluster, bystander *process, keys []string) {
			began := c.now()
			c.expect(bystander.Cache(defaultCache), keys, "set")
			if took := c.now() - began; took > 500*ms {
				c.t.Errorf("the reads took %v, so some partition had no holder", took)
			}
			time.Sleep(2 * time.Second)
			if times := c.journal.timesOf("took partitions"); slices.Max(times) > began {
				c.t.Errorf("elections were still won after %v: %v", began, times)
			}
		})
	}
}

func TestNodeDrainsWhileALinkBetweenOthersIsDown(t *testing.T) {
	eachBrokenLink(t, 4, func(c *cluster, bystander *process, keys []string) {
		began := c.now()
		c.drain(bystander)()
		if took := c.now() - began; took > 5*time.Second {
			c.t.Errorf("the drain took %v", took)
		}
		c.expect(c.client().Cache(defaultCache), keys, "set")
	})
}
