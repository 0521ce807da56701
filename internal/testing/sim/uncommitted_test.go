package sim

import (
	"context"
	"slices"
	"testing"
	"time"

	"github.com/hearthcache/hearth/cache"
)

// A write reaches all copies but one, a takeover makes it visible, and no other
// write follows. The copy that lacks it must not serve in a later majority.
func TestWriteThatATakeoverCommitsOutdatesTheCopyThatLacksIt(t *testing.T) {
	for winner, copies := range map[string]int{"holder": 2, "backup": 3} {
		t.Run("the "+winner+" takes over", func(t *testing.T) {
			story(t, func(c *cluster) {
				c.partitions, c.config.Copies, c.config.MinMembers = 256, copies, 2
				nodes := c.form(6)
				lacking, holder, witness := nodes[0], nodes[1], nodes[2]
				keys := c.heldBy(holder, someKeys("k", 2000))
				c.fill(holder.Cache(defaultCache), keys, "old")

				c.split([]*process{lacking}, slices.Concat(nodes[1:2], nodes[3:]))
				rejoin := c.split([]*process{lacking}, []*process{witness})
				ctx, giveUp := context.WithCancel(c.ctx())
				defer giveUp()
				for _, key := range keys {
					c.background.Go(func() { _ = holder.Cache(defaultCache).Set(ctx, key, []byte("new "+key)) })
				}
				time.Sleep(10 * ms)
				majority := nodes[1:]
				if winner == "backup" {
					majority = nodes[2:]
					c.split([]*process{holder}, majority)
				}
				c.settleAmong(majority)
				giveUp()
				c.expect(witness.Cache(defaultCache), keys, "new")

				c.split([]*process{witness}, slices.Concat(nodes[1:2], nodes[3:]))
				rejoin()
				c.settleAmong([]*process{lacking, witness})
				c.expectNothingBut(c.ctx(), witness.Cache(defaultCache), keys, "new", cache.ErrNotFound)
			})
		})
	}
}
