package dashboard

import (
	"context"
	"testing"

	"github.com/hearthcache/hearth/node"
)

func showsZonesAndShares(browser context.Context, t *testing.T) {
	c := newCluster(t)
	c.Capacity, c.Config.Caches = 1<<20, map[string]node.CacheConfig{"a": {MinShare: 0.2, MaxShare: 0.5}}
	c.Config.Zone = "<b>east"
	c.Grow(2)
	must(t, c.Members[0].Cache("a").Set(t.Context(), "k", make([]byte, 260_000)))
	p := open(browser, t, urlOf(c.Members[0]))
	p.shows("#caches [data-label=Share]", "25.")
	p.shows("#caches [data-label=Share]", "min 20% · max 50%")
	p.shows("#alerts", "the loss of zone <b>east would lose entries")

	c.Config.Zone, c.Config.Weight = "west", 2
	c.Grow(1)
	p.showsOnly("#members tbody tr:nth-child(3) [data-label=Zone]", "west")
	p.showsOnly("#members tbody tr:nth-child(3) [data-label=Weight]", "2")
	p.showsOnly("#alerts", "")
}
