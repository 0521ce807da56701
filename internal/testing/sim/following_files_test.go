package sim

import (
	"errors"
	"slices"
	"testing"
	"time"

	"github.com/hearthcache/hearth/cache"
	"github.com/hearthcache/hearth/node"
)

func TestFollowedCacheNeverComesBackFreshFromAFile(t *testing.T) {
	for name, tell := range map[string]func(c *cluster, nodes []*process, commit func()){
		"at once": func(c *cluster, nodes []*process, commit func()) {
			c.stopAtOnce(nodes...)
			commit()
			c.startAgain(nodes...)
		},
		"in turn": func(c *cluster, nodes []*process, commit func()) {
			c.stopInTurn(nodes...)
			commit()
			c.startAgain(nodes...)
		},
		"into a cluster that serves": func(c *cluster, nodes []*process, commit func()) {
			c.stopInTurn(nodes...)
			commit()
			c.startAgain(nodes[:2]...)
			c.settle()
			c.startAgain(nodes[2])
			c.settle()
		},
	} {
		t.Run(name, func(t *testing.T) {
			withFiles(t, func(c *cluster) {
				rows, nodes := c.warmTable(node.CacheConfig{StaleIfError: time.Hour})
				c.fill(nodes[0].Cache(defaultCache), rows.keys, "v")
				tell(c, nodes, func() {
					rows.putSome(0, 150) // Nobody is listening.
					time.Sleep(atWorst)
				})
				for _, key := range rows.keys {
					if entry, err := c.live[0].Cache(rowsCache).Lookup(c.ctx(), key); !errors.Is(err, cache.ErrNotFound) {
						c.t.Fatalf("%s is back: %+v, %v", key, entry, err)
					}
				}
				c.settle()
				rows.expectLoads(c.live[0], len(rows.keys))
				c.expect(c.live[0].Cache(defaultCache), rows.keys, "v") // So the files were used.
			})
		})
	}
}

func TestFollowedRowsFromAFileAreServedAsStaleWhileTheDatabaseIsDown(t *testing.T) {
	withFiles(t, func(c *cluster) {
		rows, nodes := c.warmTable(node.CacheConfig{StaleIfError: time.Hour})
		c.stopAtOnce(nodes...)
		rows.db.Stop()
		first := c.startAgain(nodes...)[0]
		c.settle()
		results, err := first.Cache(rowsCache).GetMany(c.ctx(), rows.keys)
		c.must(err)
		if i := slices.IndexFunc(results, func(r cache.Result) bool { return !r.Stale }); i >= 0 {
			c.t.Errorf("got %+v", results[i])
		}
	})
}
