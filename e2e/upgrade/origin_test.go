//go:build unix

package upgrade

import (
	"fmt"
	"io"
	"math/rand/v2"
	"net/http"
	"net/http/httptest"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/hearthcache/hearth/e2e/upgrade/caller/sdk"
)

// origin is an HTTP server whose answers wait until the test releases them.
type origin struct {
	url     string
	lastKey atomic.Int64
	rows    sync.Map // of *row, by key
}

// row is one key of the origin.
type row struct {
	key string
	// read is how the key is read: by the nodes' loader, or by the callers' own.
	read  sdk.Call
	value atomic.Pointer[string]
	loads atomic.Int64
	// asked is closed once a load has the value, which it keeps until released is.
	asked, released chan struct{}
}

func startOrigin(t *testing.T) *origin {
	o := new(origin)
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, request *http.Request) {
		found, ok := o.rows.Load(strings.TrimPrefix(request.URL.Path, "/"))
		if !ok {
			t.Errorf("the origin was asked for %s", request.URL)
			return
		}
		r := found.(*row)
		value := *r.value.Load()
		if r.loads.Add(1) == 1 {
			close(r.asked)
		}
		select {
		case <-r.released:
			_, _ = io.WriteString(w, value)
		case <-request.Context().Done():
		}
	}))
	t.Cleanup(server.Close)
	o.url = server.URL
	return o
}

// config declares the cache "users", which loads from o.
func (o *origin) config() string {
	return fmt.Sprintf("caches:\n  users:\n    origin: %s/{key}\n    load_timeout: 1m\n", o.url)
}

// newRow returns a key that no cache has yet.
func (o *origin) newRow() *row {
	r := &row{key: "row-" + strconv.FormatInt(o.lastKey.Add(1), 10), asked: make(chan struct{}), released: make(chan struct{})}
	r.value.Store(new("loaded-" + r.key))
	r.read = sdk.Call{Method: "Get", Cache: "users", Key: r.key}
	if rand.IntN(2) == 0 {
		r.read = sdk.Call{Method: "GetOrLoad", Cache: "default", Key: r.key, Value: o.url + "/" + r.key}
	}
	o.rows.Store(r.key, r)
	return r
}

// expectRows reads each row with each SDK.
func expectRows(sdks callers, rows []*row) error {
	for _, r := range rows {
		for _, c := range sdks {
			if err := c.expect(r.read, *r.value.Load()); err != nil {
				return err
			}
		}
	}
	return nil
}
