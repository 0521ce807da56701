package dashboard

import (
	"context"
	"flag"
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"sync"
	"testing"
	"time"

	"github.com/chromedp/cdproto/emulation"
	"github.com/chromedp/chromedp"

	"github.com/hearthcache/hearth/client"
	"github.com/hearthcache/hearth/internal/sample"
	"github.com/hearthcache/hearth/node"
)

var screenshots = flag.String("screenshots", "", "`directory` to save pictures of the dashboard in")

// TestScreenshots makes wide.png, which is docs/dashboard.png, and its variants.
func TestScreenshots(t *testing.T) {
	if *screenshots == "" {
		t.Skip("needs -screenshots")
	}
	must(t, os.MkdirAll(*screenshots, 0o755))
	browser := startBrowser(t)
	c := newCluster(t)
	c.Partitions, c.Config.MaxMemory, c.Config.MaxValueSize = 0, 128<<20, 1<<20
	c.Config.Caches = map[string]node.CacheConfig{
		"users":    {Origin: c.Serve(sample.Handler()) + "/users/{key}", TTL: 5 * time.Minute},
		"sessions": {Idle: 15 * time.Second},
	}
	c.Grow(3)
	shop := c.Client(client.Config{})
	ctx, cancel := context.WithCancel(t.Context())
	var shoppers sync.WaitGroup
	defer shoppers.Wait()
	defer cancel()
	for seed := range uint64(8) {
		shoppers.Go(func() { browse(ctx, shop.Client, seed) })
	}

	p := open(browser, t, urlOf(c.Members[0]))
	time.Sleep(12 * time.Second) // for the plots to fill
	c.Grow(1)
	time.Sleep(12 * time.Second)
	p.lookUp("users", "42", "#lookup-read")
	p.shows("#found-value", "User 42")
	p.holds("(document.activeElement.blur(), true)")

	save := func(name string, width int64, scheme string) {
		_, err := chromedp.Call(p.ctx, emulation.SetEmulatedMedia, emulation.SetEmulatedMediaParams{
			Features: []*emulation.MediaFeature{{Name: "prefers-color-scheme", Value: scheme}},
		})
		must(t, err)
		p.do(chromedp.EmulateViewport(width, 700))
		must(t, os.WriteFile(filepath.Join(*screenshots, name+".png"), run(p, chromedp.FullScreenshot(100)), 0o644))
	}
	save("wide", 1280, "light")
	save("narrow", 390, "light")
	c.Crash(c.Members[0])
	p.shows("#state", "no answer")
	save("dark", 900, "dark")
}

// browse reads popular users and writes sessions, at a pace that swells and ebbs.
func browse(ctx context.Context, shop *client.Client, seed uint64) {
	random := rand.New(rand.NewPCG(seed, 0))
	popular, start := rand.NewZipf(random, 1.2, 4, 50_000), time.Now()
	for ctx.Err() == nil {
		users := make([]string, int(24+8*math.Sin(time.Since(start).Seconds()/2)))
		for i := range users {
			users[i] = fmt.Sprint(popular.Uint64())
		}
		_, _ = shop.Cache("users").GetMany(ctx, users)
		_ = shop.Cache("sessions").Set(ctx, fmt.Sprint(random.Uint32()), make([]byte, 4096))
		time.Sleep(20 * time.Millisecond)
	}
}
