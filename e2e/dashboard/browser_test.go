package dashboard

import (
	"context"
	"fmt"
	"os"
	"os/exec"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/chromedp/chromedp"
)

const patience = 30 * time.Second

// otherSite is a name that the browser takes to mean 127.0.0.1. It resolves no other.
const otherSite = "other.test"

// startBrowser returns the context of a browser that lasts as long as t.
func startBrowser(t *testing.T) context.Context {
	t.Helper()
	var path string
	for _, name := range []string{"chromium", "chromium-browser", "google-chrome"} {
		if path == "" {
			path, _ = exec.LookPath(name)
		}
	}
	if path == "" && os.Getenv("HEARTH_CI") != "" {
		t.Fatal("Chromium is not installed")
	} else if path == "" {
		t.Skip("Chromium is not installed")
	}
	allocator, stop := chromedp.NewExecAllocator(context.Background(), slices.Concat(chromedp.DefaultExecAllocatorOptions[:],
		[]chromedp.ExecAllocatorOption{
			chromedp.ExecPath(path), chromedp.NoSandbox, chromedp.DisableGPU, chromedp.WSURLReadTimeout(2 * patience),
			chromedp.Flag("no-proxy-server", true),
			chromedp.Flag("host-resolver-rules", "MAP "+otherSite+" 127.0.0.1, MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"),
		})...)
	t.Cleanup(stop)
	browser, cancel := chromedp.NewContext(allocator)
	t.Cleanup(cancel)
	if err := chromedp.Do(browser); err != nil {
		t.Fatalf("starting %s: %v", path, err)
	}
	return browser
}

// tab is a page in the browser. Its methods fail the test on an error.
type tab struct {
	t   *testing.T
	ctx context.Context
}

func open(browser context.Context, t *testing.T, url string) tab {
	t.Helper()
	ctx, cancel := chromedp.NewContext(browser)
	t.Cleanup(cancel)
	if err := chromedp.Do(ctx); err != nil {
		t.Fatal(err)
	}
	p := tab{t, ctx}
	p.do(chromedp.EmulateViewport(1280, 800), chromedp.Navigate(url))
	return p
}

func run[T any](p tab, action chromedp.Action[T]) T {
	p.t.Helper()
	ctx, cancel := context.WithTimeout(p.ctx, patience)
	defer cancel()
	result, err := chromedp.Run(ctx, action)
	if err != nil {
		p.t.Fatal(err)
	}
	return result
}

func (p tab) do(steps ...chromedp.Action[chromedp.Void]) {
	p.t.Helper()
	run(p, chromedp.Steps(steps...))
}

// follow clicks something that loads a page, and waits for that page. A script
// that runs meanwhile may fail, since its document goes away.
func (p tab) follow(selector string) {
	p.t.Helper()
	ctx, cancel := context.WithTimeout(p.ctx, patience)
	defer cancel()
	if _, err := chromedp.RunResponse(ctx, chromedp.Click(chromedp.CSS(selector))); err != nil {
		p.t.Fatal(err)
	}
}

func (p tab) holds(expression string) bool {
	p.t.Helper()
	return run(p, chromedp.Evaluate[bool](expression, chromedp.EvalAwaitPromise))
}

// text returns what the user can see of the elements, with white space collapsed.
func (p tab) text(selector string) string {
	p.t.Helper()
	return strings.Join(strings.Fields(run(p, chromedp.Evaluate[string](fmt.Sprintf(
		`[...document.querySelectorAll(%q)].filter(e => e.checkVisibility()).map(e => e.innerText ?? e.textContent).join(" ")`, selector)))), " ")
}

func (p tab) await(selector, what string, good func(text string) bool) {
	p.t.Helper()
	for deadline := time.Now().Add(patience); !good(p.text(selector)); time.Sleep(50 * time.Millisecond) {
		if time.Now().After(deadline) {
			p.t.Fatalf("%s shows %q, want %s; the page has:\n%s", selector, p.text(selector), what, p.text("body"))
		}
	}
}

// shows waits until the elements show want, among other things.
func (p tab) shows(selector, want string) {
	p.t.Helper()
	p.await(selector, want, func(text string) bool { return strings.Contains(text, want) })
}

// showsOnly waits until the elements show want and nothing else.
func (p tab) showsOnly(selector, want string) {
	p.t.Helper()
	p.await(selector, "only "+strconv.Quote(want), func(text string) bool { return text == want })
}

// submit fills a field, and clicks a button.
func (p tab) submit(field, text, button string) {
	p.t.Helper()
	p.do(chromedp.WaitVisible(chromedp.CSS(field)), chromedp.SetValue(chromedp.CSS(field), text), chromedp.Click(chromedp.CSS(button)))
}

func (p tab) lookUp(cache, key, button string) {
	p.t.Helper()
	p.shows("#caches", cache)
	p.do(chromedp.SetValue(chromedp.CSS("#lookup-cache"), cache))
	p.submit("#lookup-key", key, button)
}
