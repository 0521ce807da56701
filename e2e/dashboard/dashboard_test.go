package dashboard

import (
	"context"
	"fmt"
	"net"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"strings"
	"testing"

	"github.com/chromedp/chromedp"

	"github.com/hearthcache/hearth/cache"
	"github.com/hearthcache/hearth/internal/sample"
	"github.com/hearthcache/hearth/internal/secret"
	"github.com/hearthcache/hearth/internal/testing/simnet"
	"github.com/hearthcache/hearth/internal/testing/testcluster"
	"github.com/hearthcache/hearth/internal/testing/testprocess"
	"github.com/hearthcache/hearth/node"
)

func newCluster(t *testing.T) *testcluster.Cluster {
	c := testcluster.New(t)
	c.Partitions, c.Config.Cluster, c.Config.Admin = 64, "shop", "on"
	return c
}

func urlOf(m *testcluster.Member) string { return "http://" + m.Addrs().Admin + "/" }

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// The tests share a browser, which is slow to start.
func TestDashboard(t *testing.T) {
	testprocess.Long(t)
	browser := startBrowser(t)
	for name, test := range map[string]func(context.Context, *testing.T){
		"ShowsANodeJoinAndLeave": showsANodeJoinAndLeave, "LooksUpKeysAsText": looksUpKeysAsText,
		"AsksForAToken": asksForAToken, "SaysWhoDoesNotAnswer": saysWhoDoesNotAnswer, "IsClosedToOtherSites": isClosedToOtherSites,
		"SaysWhyItIsNotSettled": saysWhyItIsNotSettled, "ShowsZonesAndShares": showsZonesAndShares,
		"SaysWhichCacheIsNotFollowing": saysWhichCacheIsNotFollowing,
	} {
		t.Run(name, func(t *testing.T) { test(browser, t) })
	}
}

func showsANodeJoinAndLeave(browser context.Context, t *testing.T) {
	c := newCluster(t)
	c.Grow(2)
	p := open(browser, t, urlOf(c.Members[0]))
	p.shows("#members", "n2")
	p.showsOnly("#state", "settled")

	c.Grow(1)
	joined := c.Members[2]
	p.shows("#members tbody tr:nth-child(3)", joined.Addrs().Client)
	p.shows("#members tbody tr:nth-child(3)", "ready")
	p.shows("#changes", "n3 joined")
	p.shows("#changes", "n3 took")
	p.shows("#ring .owns", "n3 owns")
	p.shows("#ring text", "64 partitions in place")

	for i := range 1234 {
		must(t, joined.Cache("default").Set(t.Context(), fmt.Sprint(i), nil))
	}
	p.shows("#caches [data-label=Entries]", "1,234")

	c.Drain(joined)
	p.shows("#changes", "n3 left")
	p.await("#members", "no n3", func(text string) bool { return !strings.Contains(text, "n3") })

	// A move this small ends between two polls, so the page is handed one.
	if !p.holds(`import("./assets/changes.js").then(({ drawMoves }) => {
		for (const partitions of [30, 10]) drawMoves([{ from: "n1", to: "n2", partitions, backups: 10 }]);
		return moves.querySelector("progress").position === 0.5 && moves.innerText.includes("10 partitions and 10 backups to go");
	})`) {
		t.Error("a move that is half done is not shown so")
	}
	if !p.holds(`performance.getEntriesByType("resource").every(r => r.name.startsWith(location.origin + "/"))`) {
		t.Error("the page loads something from elsewhere")
	}
	p.do(chromedp.EmulateViewport(340, 700))
	if !p.holds(`document.documentElement.scrollWidth <= innerWidth`) {
		t.Error("the page is wider than a phone")
	}
}

func looksUpKeysAsText(browser context.Context, t *testing.T) {
	c := newCluster(t)
	c.Config.Caches = map[string]node.CacheConfig{"users": {Origin: c.Serve(sample.Handler()) + "/users/{key}"}}
	c.Grow(2)
	p := open(browser, t, urlOf(c.Members[0]))

	p.lookUp("users", "42", "#lookup-find")
	p.shows("#found", "42 has no entry in users")
	p.shows("#found", "Holder n")
	p.lookUp("users", "42", "#lookup-read")
	p.shows("#found", "42 is in users")
	p.shows("#found-value", `"name":"User 42"`)

	const markup = `<img src=x onerror="window.ran=1"><b>a</b>&amp;?#/%`
	for _, key := range []string{"..", markup} {
		must(t, c.Members[1].Cache("default").Set(t.Context(), key, []byte(markup), cache.WithMetadata(map[string]string{markup: markup})))
		p.lookUp("default", key, "#lookup-read")
		p.shows("#found", key+" is in default")
		for _, place := range []string{"#found-value", "#found dt", "#found dd"} {
			p.shows(place, markup)
		}
		if p.holds(`"ran" in window || document.querySelector("#found img, #found b") !== null`) {
			t.Error("text became markup")
		}
	}

	// Nor does a value run when its own address is opened.
	const page = `<p>as stored</p><script>document.querySelector("p").textContent = "ran"</script>`
	must(t, c.Members[1].Cache("default").Set(t.Context(), "page", []byte(page), cache.WithMetadata(map[string]string{"content-type": "text/html"})))
	p.do(chromedp.Navigate(urlOf(c.Members[0]) + "v1/caches/default/keys/page"))
	if got := p.text("p"); got != "as stored" {
		t.Errorf("the page shows %q", got)
	}
}

func asksForAToken(browser context.Context, t *testing.T) {
	c, token := newCluster(t), secret.New()
	c.Config.Security.ReadTokens = []string{token}
	c.Grow(1)
	must(t, c.Members[0].Cache("default").Set(t.Context(), "k", []byte("guarded")))
	p := open(browser, t, urlOf(c.Members[0]))
	p.shows("#state", "locked")
	p.submit("#token", "not-the-token", "#sign-in button")
	p.shows("#refusal", "does not accept")
	if text := p.text("body"); strings.Contains(text, "n1") {
		t.Errorf("with no token the page shows %q", text)
	}

	p.submit("#token", token, "#sign-in button")
	p.shows("#members", "n1")
	p.do(chromedp.Reload())
	p.lookUp("default", "k", "#lookup-read")
	p.shows("#found-value", "guarded")
	if p.holds(fmt.Sprintf(`[location.href, document.cookie, document.documentElement.outerHTML, JSON.stringify(localStorage)].join().includes(%q)`, token)) {
		t.Error("the token is in the address, the page or lasting storage")
	}

	p.follow("#sign-out")
	p.shows("#state", "locked")
	if !p.holds("sessionStorage.length === 0") {
		t.Error("the token was not forgotten")
	}
}

// Only on a simulated network can a node fall silent with no goodbye. The
// browser reaches it through a proxy, under a prefix as many proxies have.
func saysWhoDoesNotAnswer(browser context.Context, t *testing.T) {
	network := simnet.New(1)
	t.Cleanup(network.Close)
	c := newCluster(t)
	c.Net = network
	c.Grow(2)
	outside := network.NewHost().Env().Network
	proxy := httputil.NewSingleHostReverseProxy(&url.URL{Scheme: "http", Host: c.Members[0].Addrs().Admin})
	proxy.Transport = &http.Transport{DialContext: func(ctx context.Context, _, addr string) (net.Conn, error) { return outside.Dial(ctx, addr) }}
	proxy.ErrorHandler = func(w http.ResponseWriter, _ *http.Request, _ error) { w.WriteHeader(http.StatusBadGateway) }
	front := httptest.NewServer(http.StripPrefix("/hearth", proxy))
	t.Cleanup(front.Close)

	p := open(browser, t, front.URL+"/hearth/")
	p.showsOnly("#state", "settled")
	c.Members[1].Host.Freeze()
	p.shows("#alerts", "n2 does not answer")
	c.Members[1].Host.Thaw()
	p.await("#alerts", "nothing", func(text string) bool { return text == "" })

	c.Crash(c.Members[0])
	p.shows("#alerts", "n1 does not answer. What you see is from")
	p.shows("#state", "no answer")
}

func isClosedToOtherSites(browser context.Context, t *testing.T) {
	c := newCluster(t)
	c.Grow(1)
	entries, endpoint := c.Members[0].Cache("default"), urlOf(c.Members[0])
	must(t, entries.Set(t.Context(), "k", []byte("v")))
	site := c.Serve(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { fmt.Fprint(w, "<!doctype html>") }))
	renamed := func(url string) string { return strings.Replace(url, "127.0.0.1", otherSite, 1) }
	flushesFrom := func(page, target string) bool {
		open(browser, t, page).holds(fmt.Sprintf(`fetch(%q, {method: "POST", mode: "no-cors"}).catch(() => {}).then(() => true)`,
			target+"v1/caches/default/flush"))
		found, err := entries.Contains(t.Context(), "k")
		must(t, err)
		return !found
	}
	for page, target := range map[string]string{site: endpoint, renamed(site): endpoint, renamed(endpoint): renamed(endpoint)} {
		if flushesFrom(page, target) {
			t.Fatalf("%s flushed the cache", page)
		}
	}
	if !flushesFrom(endpoint, endpoint) {
		t.Error("the same request fails from the endpoint's own page, so the others prove nothing")
	}
}
