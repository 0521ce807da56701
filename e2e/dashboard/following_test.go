package dashboard

import (
	"context"
	"testing"

	"github.com/hearthcache/hearth/internal/testing/testprocess"
	"github.com/hearthcache/hearth/node"
	"github.com/hearthcache/hearth/node/postgres"
)

func saysWhichCacheIsNotFollowing(browser context.Context, t *testing.T) {
	c, closed := newCluster(t), testprocess.ReserveAddrs(t, "127.0.0.1").Client
	c.Config.Postgres = postgres.New()
	c.Config.Caches = map[string]node.CacheConfig{"a": {Origin: "postgres://app@" + closed + "/shop", Query: "SELECT $1", Notify: "a"}}
	c.Grow(1)
	p := open(browser, t, urlOf(c.Members[0]))
	p.showsOnly("#caches tbody tr:nth-child(1) [data-label=Changes]", "not following")
	p.shows("#alerts", "n1 is not following the changes of a, and loads every read: origin postgres://"+closed)
}
