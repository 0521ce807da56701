package dashboard

import (
	"bytes"
	"cmp"
	"context"
	"flag"
	"fmt"
	"image"
	"image/color"
	"image/draw"
	"image/png"
	"maps"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/chromedp/cdproto/emulation"
	"github.com/chromedp/chromedp"

	"github.com/hearthcache/hearth/client"
)

var screenshots = flag.String("screenshots", "", "`directory` to save pictures of the dashboard in")

// TestScreenshots makes wide.png, which is docs/dashboard.png, and its variants.
func TestScreenshots(t *testing.T) {
	if *screenshots == "" {
		t.Skip("needs -screenshots")
	}
	must(t, os.MkdirAll(*screenshots, 0o755))
	browser := startBrowser(t)
	c, db := newShop(t)
	c.Partitions, c.Config.MaxMemory, c.Config.MaxValueSize = 0, 128<<20, 1<<20
	growIn(c, 1, "eu-west-1a", "eu-west-1b", "eu-west-1a")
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
	c.Config.MaxMemory *= 2
	growIn(c, 2, "eu-west-1c")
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
		must(t, os.WriteFile(filepath.Join(*screenshots, name+".png"), shrink(t, run(p, chromedp.FullScreenshot(100))), 0o644))
	}
	save("wide", 1280, "light")
	save("narrow", 380, "light")
	db.Stop()
	p.shows("#caches", "not following")
	p.lookUp("users", "42", "#lookup-read")
	p.shows("#found", "Partition")
	save("wide-database-down", 1280, "dark")
	save("narrow-database-down", 380, "dark")
	c.Crash(c.Members[0])
	p.shows("#state", "no answer")
	save("dark", 900, "dark")
}

// shrink redraws a PNG in 256 colors, which makes the file less than half the size.
func shrink(t *testing.T, encoded []byte) []byte {
	t.Helper()
	full, err := png.Decode(bytes.NewReader(encoded))
	must(t, err)
	bounds, uses := full.Bounds(), map[color.Color]int{}
	for y := range bounds.Dy() {
		for x := range bounds.Dx() {
			uses[full.At(x, y)]++
		}
	}
	colors := slices.SortedFunc(maps.Keys(uses), func(a, b color.Color) int { return cmp.Compare(uses[b], uses[a]) })
	// The commonest colors are kept. The rest must differ visibly, or the edges of letters crowd out the icon.
	var palette color.Palette
	taken := map[[3]uint32]bool{}
	for i, c := range colors {
		r, g, b, _ := c.RGBA()
		shade := [3]uint32{r >> 12, g >> 12, b >> 12}
		if len(palette) < 256 && (i < 32 || !taken[shade]) {
			palette, taken[shade] = append(palette, c), true
		}
	}
	small := image.NewPaletted(bounds, palette)
	draw.Draw(small, bounds, full, image.Point{}, draw.Src)
	var out bytes.Buffer
	must(t, (&png.Encoder{CompressionLevel: png.BestCompression}).Encode(&out, small))
	return out.Bytes()
}

// browse reads popular users and writes sessions, at a pace that swells and ebbs.
func browse(ctx context.Context, shop *client.Client, seed uint64) {
	random := rand.New(rand.NewPCG(seed, 0))
	popular, start := rand.NewZipf(random, 1.2, 4, shopUsers), time.Now()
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
