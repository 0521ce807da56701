package dashboard

import (
	"context"
	"fmt"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/chromedp/chromedp"

	"github.com/hearthcache/hearth/internal/testing/testcluster"
	"github.com/hearthcache/hearth/internal/testing/testpg"
	"github.com/hearthcache/hearth/internal/testing/testprocess"
	"github.com/hearthcache/hearth/node"
	"github.com/hearthcache/hearth/node/postgres"
)

const shopUsers = 50_000

// newShop returns a cluster that has no nodes yet, whose caches have shares,
// and the real Postgres that its cache of users follows.
func newShop(t *testing.T) (*testcluster.Cluster, *testpg.Server) {
	t.Helper()
	testprocess.Tool(t, testpg.Program("initdb"))
	ctx, cancel := context.WithTimeout(t.Context(), testprocess.Patience)
	defer cancel()
	db, err := testpg.New(ctx, testprocess.ReserveAddrs(t, "127.0.0.1").Client)
	must(t, err)
	t.Cleanup(db.Close)
	schema, err := os.ReadFile("../../examples/postgres/shop.sql")
	must(t, err)
	must(t, db.Exec(ctx, fmt.Sprintf("%s; TRUNCATE users; INSERT INTO users SELECT id, 'User ' || id FROM generate_series(0, %d) AS id", schema, shopUsers)))

	c := newCluster(t)
	c.Config.Postgres = postgres.New()
	c.Config.Caches = map[string]node.CacheConfig{
		"users":    {Origin: db.URL(), Query: "SELECT id, name FROM users WHERE id = ANY($1)", Notify: "users", TTL: 5 * time.Minute, MaxShare: 0.5},
		"sessions": {Idle: 15 * time.Second, MinShare: 0.2, MaxShare: 0.6},
	}
	return c, db
}

// growIn adds a node of that weight to each zone.
func growIn(c *testcluster.Cluster, weight int, zones ...string) {
	for _, zone := range zones {
		c.Config.Zone, c.Config.Weight = zone, weight
		c.Grow(1)
	}
}

// fits fails the test if, at some width, the page or a table scrolls sideways or a cell spills over.
func (p tab) fits() {
	p.t.Helper()
	// Besides a phone and a laptop, the least width of each layout.
	for _, width := range []int64{340, 380, 641, 901, 1001, 1241, 1280} {
		p.do(chromedp.EmulateViewport(width, 800))
		if spilled := run(p, chromedp.Evaluate[string](`[...document.querySelectorAll("html, .scroll, td")]
			.filter(e => e.scrollWidth > e.clientWidth).map(e => e.dataset.label ?? e.firstElementChild.id + " " + e.localName).join(", ")`)); spilled != "" {
			p.t.Errorf("at %d pixels, these are too wide: %s", width, spilled)
		}
	}
}

func TestDashboardOfAPostgresOrigin(t *testing.T) {
	testprocess.Long(t)
	const changes = "#caches [data-label=Changes]"
	browser := startBrowser(t)
	c, db := newShop(t)
	growIn(c, 1, "eu-west-1a", "eu-west-1b")
	growIn(c, 2, "eu-west-1c")
	p := open(browser, t, urlOf(c.Members[0]))
	keepsThePassword := func() {
		t.Helper()
		if strings.Contains(run(p, chromedp.Evaluate[string](`Promise.all(["cluster", "stats", "config"].map(route => fetch("v1/" + route).then(r => r.text())))
			.then(answers => answers.join() + document.documentElement.outerHTML)`, chromedp.EvalAwaitPromise)), db.Password) {
			t.Error("the database's password is in the page, or in an answer of the node")
		}
	}

	p.showsOnly(changes, "following")
	p.showsOnly("#caches [data-label=Name]", "default sessions users Postgres with notify")
	p.shows("#about-share", "capacity")
	p.shows("#about-changes", "notifications")
	p.lookUp("users", "42", "#lookup-read")
	p.shows("#found-value", "User 42")
	p.fits()
	keepsThePassword()

	db.Stop()
	p.shows("#alerts", "n1, n2 and n3 are not following the changes of users, and load every read: origin postgres://"+db.Addr)
	p.showsOnly(changes, "not following")
	p.lookUp("users", "42", "#lookup-read")
	p.shows("#found", "load failed")
	p.fits()
	keepsThePassword()

	must(t, db.Start(t.Context()))
	p.showsOnly(changes, "following")
	p.showsOnly("#alerts", "")

	// The nodes share one way to the database, so the page is handed a survey in which only one has lost it.
	if !p.holds(`import("./assets/tables.js").then(({ drawCaches }) => {
		const node = (current) => ({ caches: { users: { following: { current } } } });
		drawCaches({ nodes: [node(true), node(false), { error: "silent" }], total: node(false) });
		return document.getElementById("caches").innerText.includes("on 1 of 2 nodes");
	})`) {
		t.Error("the table does not say that only some nodes are not following")
	}
}
