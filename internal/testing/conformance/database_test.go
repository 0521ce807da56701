package conformance

import (
	"context"
	"errors"
	"net/http"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/hearthcache/hearth/cache"
	"github.com/hearthcache/hearth/node"
)

// As a cache's Origin, these make it load from the subject's database.
const (
	fromHTTP    = "http"
	fromLoader  = "loader"
	fromBatches = "batches"
)

// database is an origin. Every key has the same value, at first "v1", but
// those that start with "missing".
type database struct {
	mu       sync.Mutex
	state    state
	requests int
	// revalidated counts answers of 304; running and peak, loads at once.
	revalidated, running, peak int
	// batches has the number of keys in each call of loadBatch.
	batches []int
}

// state is what a test may change about a database.
type state struct {
	value string
	delay time.Duration
	down  bool
	// header goes with every HTTP answer.
	header http.Header
	// loader, if set, takes the database's place.
	loader func(ctx context.Context, key string) (node.Loaded, error)
}

func newDatabase() *database { return &database{state: state{value: "v1"}} }

// become replaces the state.
func (db *database) become(next state) {
	db.mu.Lock()
	defer db.mu.Unlock()
	db.state = next
}

// counters returns the requests so far, the 304s among them, and the most at once.
func (db *database) counters() (requests, revalidated, peak int) {
	db.mu.Lock()
	defer db.mu.Unlock()
	return db.requests, db.revalidated, db.peak
}

func (db *database) loads() int {
	requests, _, _ := db.counters()
	return requests
}

// query answers from the state in which it began.
func (db *database) query(ctx context.Context, key string) (state, error) {
	db.mu.Lock()
	db.requests++
	db.running++
	db.peak = max(db.peak, db.running)
	now := db.state
	db.mu.Unlock()
	defer func() {
		db.mu.Lock()
		defer db.mu.Unlock()
		db.running--
	}()
	select {
	case <-ctx.Done():
		return now, ctx.Err()
	case <-time.After(now.delay):
	}
	switch {
	case now.down:
		return now, errors.New("500 tables are missing")
	case strings.HasPrefix(key, "missing"):
		return now, cache.ErrNotFound
	}
	return now, nil
}

func (db *database) load(ctx context.Context, key string) (node.Loaded, error) {
	now, err := db.query(ctx, key)
	if now.loader != nil {
		return now.loader(ctx, key)
	}
	return node.Loaded{Value: []byte(now.value)}, err
}

func (db *database) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	now, err := db.query(r.Context(), r.URL.Query().Get("key"))
	for name, values := range now.header {
		w.Header()[name] = values
	}
	switch etag := w.Header().Get("ETag"); {
	case errors.Is(err, cache.ErrNotFound):
		w.WriteHeader(http.StatusNotFound)
	case err != nil:
		w.WriteHeader(http.StatusInternalServerError)
	case etag != "" && r.Header.Get("If-None-Match") == etag:
		db.mu.Lock()
		defer db.mu.Unlock()
		db.revalidated++
		w.WriteHeader(http.StatusNotModified)
	default:
		_, _ = w.Write([]byte(now.value))
	}
}

func (s *subject) loaded(want int) {
	s.Helper()
	equal(s, "loads", s.db.loads(), want)
}

// eachWayAndOrigin is eachWay with a Go loader, and once more with an HTTP origin.
func eachWayAndOrigin(t *testing.T, config node.CacheConfig, test func(s *subject), settings ...setting) {
	t.Helper()
	config.Origin = fromLoader
	eachWay(t, config, test, settings...)
	config.Origin = fromHTTP
	t.Run("http", func(t *testing.T) { sdk.simulate(t, config, test, settings...) })
}
