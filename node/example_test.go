package node_test

import (
	"context"
	"errors"
	"fmt"
	"log"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"sync/atomic"
	"time"

	"github.com/hearthcache/hearth/cache"
	"github.com/hearthcache/hearth/node"
)

func check(err error) {
	if err != nil {
		log.Fatal(err)
	}
}

// Three nodes, which would each be in a process of their own, share a cache
// that loads from a Go function.
func Example() {
	ctx := context.Background()
	loadUser := func(_ context.Context, key string) (node.Loaded, error) {
		fmt.Println("loading user", key)
		return node.Loaded{Value: []byte("Ann")}, nil
	}

	var nodes []*node.Node
	var seeds []string
	for _, name := range []string{"ash", "birch", "cedar"} {
		n, err := node.Start(ctx, node.Config{
			Name: name, Join: seeds,
			Gossip: ":0", Peer: ":0", Listen: node.Off, Admin: node.Off,
			Caches: map[string]node.CacheConfig{"users": {TTL: time.Hour, Loader: loadUser}},
			Logger: slog.New(slog.DiscardHandler),
		})
		check(err)
		defer n.Close()
		check(n.WaitReady(ctx))
		nodes, seeds = append(nodes, n), append(seeds, n.Addrs().Gossip)
	}

	// Each node reads the key and then drains. The entry moves, and is not loaded again.
	for _, n := range nodes {
		value, err := n.Cache("users").Get(ctx, "42")
		check(err)
		fmt.Println(n.Name(), "has", string(value))
		check(n.Close())
	}
	// Output:
	// loading user 42
	// ash has Ann
	// birch has Ann
	// cedar has Ann
}

func ExampleNode_Status() {
	ctx := context.Background()
	n, err := node.Start(ctx, node.Config{
		Name: "ash", Gossip: ":0", Peer: ":0", Listen: node.Off, Admin: node.Off,
		Logger: slog.New(slog.DiscardHandler),
	})
	check(err)
	defer n.Close()

	check(n.WaitReady(ctx))
	status := n.Status()
	fmt.Println(status.Members, status.Ready)
	// Output: [ash] true
}

func ExampleConfig_Validate() {
	err := node.Config{Copies: 9}.Validate()
	fmt.Println(errors.Is(err, node.ErrInvalidConfig))
	// Output: true
}

// open starts a cluster of one with one cache.
func open(config node.CacheConfig) (c *cache.Cache, stop func()) {
	n, err := node.Start(context.Background(), node.Config{
		Gossip: ":0", Peer: ":0", Listen: node.Off, Admin: node.Off,
		Caches: map[string]node.CacheConfig{"default": config},
		Logger: slog.New(slog.DiscardHandler),
	})
	check(err)
	return n.Cache("default"), func() { check(n.Close()) }
}

func ExampleLoaded() {
	ctx := context.Background()
	config := node.CacheConfig{
		TTL: time.Hour,
		Loader: func(_ context.Context, key string) (node.Loaded, error) {
			if key != "guest" {
				return node.Loaded{}, cache.ErrNotFound
			}
			return node.Loaded{Value: []byte("Guest"), TTL: time.Minute}, nil
		},
	}
	users, stop := open(config)
	defer stop()

	value, err := users.Get(ctx, "guest")
	check(err)
	snapshot, err := users.Inspect(ctx, "guest")
	check(err)
	fmt.Println(string(value), snapshot.TTL)
	_, err = users.Get(ctx, "root")
	fmt.Println(err)
	// Output:
	// Guest 1m0s
	// hearth: not found
}

func ExampleCacheConfig_origin() {
	api := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Content-Type", "application/json")
		fmt.Fprintf(w, `{"path":%q,"team":%q}`, r.URL.Path, r.Header.Get("X-Team"))
	}))
	defer api.Close()

	config := node.CacheConfig{
		Origin:        api.URL + "/users/{key}",
		OriginHeaders: map[string]string{"X-Team": "shop"},
		TTL:           5 * time.Minute,
		Jitter:        0.1,
		LoadTimeout:   2 * time.Second,
		MaxLoads:      64,
	}
	users, stop := open(config)
	defer stop()

	entry, err := users.GetEntry(context.Background(), "42")
	check(err)
	fmt.Println(entry.Metadata["content-type"], string(entry.Value))
	// Output: application/json {"path":"/users/42","team":"shop"}
}

func ExampleCacheConfig_negativeTTL() {
	users, stop := open(node.CacheConfig{
		NegativeTTL: time.Minute,
		Loader: func(_ context.Context, key string) (node.Loaded, error) {
			fmt.Println("looking for user", key)
			return node.Loaded{}, cache.ErrNotFound
		},
	})
	defer stop()

	for range 2 {
		_, err := users.Get(context.Background(), "42")
		fmt.Println(err)
	}
	// Output:
	// looking for user 42
	// hearth: not found
	// hearth: not found
}

func ExampleCacheConfig_refreshAfter() {
	ctx := context.Background()
	var edition atomic.Int64
	pages, stop := open(node.CacheConfig{
		TTL: time.Hour, RefreshAfter: 10 * time.Millisecond,
		Loader: func(context.Context, string) (node.Loaded, error) {
			return node.Loaded{Value: fmt.Append(nil, "edition ", edition.Add(1))}, nil
		},
	})
	defer stop()
	_, err := pages.Get(ctx, "news")
	check(err)
	watcher, err := pages.Watch(ctx, "news")
	check(err)
	defer watcher.Close()

	time.Sleep(20 * time.Millisecond) // past RefreshAfter
	value, err := pages.Get(ctx, "news")
	check(err)
	fmt.Println("served at once:", string(value))
	event, err := watcher.Next(ctx)
	check(err)
	fmt.Println("loaded in the background:", string(event.Value))
	// Output:
	// served at once: edition 1
	// loaded in the background: edition 2
}

func ExampleCacheConfig_staleIfError() {
	ctx := context.Background()
	prices, stop := open(node.CacheConfig{
		StaleIfError: time.Hour,
		Loader: func(context.Context, string) (node.Loaded, error) {
			return node.Loaded{}, errors.New("the database is down")
		},
	})
	defer stop()
	check(prices.Set(ctx, "tea", []byte("3.50"), cache.WithTTL(time.Millisecond)))

	time.Sleep(2 * time.Millisecond) // past the ttl
	entry, err := prices.GetEntry(ctx, "tea")
	check(err)
	fmt.Println(string(entry.Value), "stale:", entry.Stale)

	check(prices.Delete(ctx, "tea"))
	_, err = prices.Get(ctx, "tea")
	fmt.Println("after a Delete, the load's failure shows:", errors.Is(err, cache.ErrLoadFailed))
	// Output:
	// 3.50 stale: true
	// after a Delete, the load's failure shows: true
}
