package dashboard

import (
	"context"
	"encoding/json"
	"net/http"
	"net/http/httputil"
	"net/url"
	"os"
	"path/filepath"
	"sync/atomic"
	"testing"

	"github.com/chromedp/chromedp"

	"github.com/hearthcache/hearth/internal/report"
)

// A proxy answers for the cluster, so that the reasons can hold markup.
func saysWhyItIsNotSettled(browser context.Context, t *testing.T) {
	const markup = `<img src=x onerror="window.ran=1"><b>n3</b> is set aside until it is steady: it stalls over and over`
	c := newCluster(t)
	c.Grow(3)
	var view atomic.Pointer[report.Cluster]
	answer := func(state report.State, unsettled ...string) {
		view.Store(&report.Cluster{
			Cluster: "shop", Node: "n1", Serving: true, Settled: len(unsettled) == 0, Unsettled: unsettled,
			Members: []report.Member{{Name: "n1", State: report.Ready}, {Name: "n2", State: report.Ready}, {Name: "n3", State: state}},
		})
	}
	front := http.NewServeMux()
	front.Handle("/", httputil.NewSingleHostReverseProxy(&url.URL{Scheme: "http", Host: c.Members[0].Addrs().Admin}))
	front.HandleFunc("/v1/cluster", func(w http.ResponseWriter, _ *http.Request) { _ = json.NewEncoder(w).Encode(view.Load()) })

	answer(report.Ready)
	p := open(browser, t, c.Serve(front))
	p.showsOnly("#state", "settled")

	answer(report.SetAside, "the link between n1 and n2 is down", markup)
	p.showsOnly("#state", "not settled")
	p.showsOnly("#alerts", "Not settled: the link between n1 and n2 is down Not settled: "+markup)
	p.shows("#members tbody tr:nth-child(3)", "set aside")
	p.shows("#changes", "n3 is set aside")
	if p.holds(`"ran" in window || document.querySelector("#alerts img, #alerts b") !== null`) {
		t.Error("text became markup")
	}
	if *screenshots != "" {
		must(t, os.WriteFile(filepath.Join(*screenshots, "unsettled.png"), run(p, chromedp.FullScreenshot(100)), 0o644))
	}

	answer(report.Ready)
	p.showsOnly("#alerts", "")
}
