package sim

import (
	"strings"
	"testing"
	"time"

	"github.com/hearthcache/hearth/internal/testing/simpg"
	"github.com/hearthcache/hearth/node"
)

const databaseName = "db.test"

// followByName returns a node that finds its database by DNS, and has loaded one row.
// After switchOver, commits and new connections go to another server, and the first stays up.
func (c *cluster) followByName() (rows *table, p *process, switchOver func()) {
	rows = c.follow(40, node.CacheConfig{MaxBatch: 4})
	config, next := c.config.Caches[rowsCache], simpg.New(c.net.NewHost())
	config.Origin = strings.Replace(config.Origin, rows.db.Host.IP(), databaseName, 1)
	c.config.Caches[rowsCache], c.cleanups = config, append(c.cleanups, next.Stop)
	for _, db := range []*simpg.Server{rows.db, next} {
		db.QueryTime = func() time.Duration { return 5 * ms }
		c.must(db.Start())
	}
	c.net.SetDNS(databaseName, rows.db.Host)
	p = c.form(1)[0]
	c.must(rows.read(c.ctx(), p.name, p, rows.keys[:1]))
	time.Sleep(atWorst)
	return rows, p, func() {
		c.journal.notef("switch over")
		next.Replace(rows.db.Rows())
		rows.db = next
		c.net.SetDNS(databaseName, next.Host)
	}
}

func TestRowsFromAnotherServerThanTheListenersAreNotKept(t *testing.T) {
	story(t, func(c *cluster) {
		rows, p, switchOver := c.followByName()
		switchOver()
		// These need more connections than the pool has.
		c.must(rows.read(c.ctx(), p.name, p, rows.keys))
		rows.putSome(0, 40)
		time.Sleep(promptly)
		rows.expectLoads(p, 40)
		rows.expectLoads(p, 0)
		c.expectLogged("connections lead to another server")
	})
}

func TestSwitchoverIsNoticedThoughEveryReadIsAHit(t *testing.T) {
	story(t, func(c *cluster) {
		rows, p, switchOver := c.followByName()
		rows.expectLoads(p, 39)
		switchOver()
		rows.putSome(0, 40)
		time.Sleep(3 * time.Second)
		rows.expectLoads(p, 40)
		rows.expectLoads(p, 0)
	})
}

func TestPoolDoesNotStayOnAServerThatTheListenerHasLeft(t *testing.T) {
	story(t, func(c *cluster) {
		rows, p, switchOver := c.followByName()
		c.net.Reset(p.host, rows.db.Host)
		time.Sleep(10 * ms)
		// The pool connects again before the listener does.
		c.must(rows.read(c.ctx(), p.name, p, rows.keys[1:2]))
		switchOver()
		rows.putSome(0, 40)
		time.Sleep(promptly)
		rows.expectLoads(p, 40)
		rows.expectLoads(p, 0)
	})
}
