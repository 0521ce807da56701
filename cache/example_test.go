package cache_test

import (
	"context"
	"errors"
	"fmt"
	"log"
	"log/slog"
	"slices"
	"time"

	"github.com/hearthcache/hearth/cache"
	"github.com/hearthcache/hearth/node"
)

// open starts a cluster of one and returns its cache. A client's is the same.
func open(config node.CacheConfig) (c *cache.Cache, stop func()) {
	n, err := node.Start(context.Background(), node.Config{
		Gossip: ":0", Peer: ":0", Listen: node.Off, Admin: node.Off,
		Caches: map[string]node.CacheConfig{"default": config},
		Logger: slog.New(slog.DiscardHandler),
	})
	check(err)
	return n.Cache("default"), func() { check(n.Close()) }
}

func check(err error) {
	if err != nil {
		log.Fatal(err)
	}
}

func Example() {
	ctx := context.Background()
	users, stop := open(node.CacheConfig{})
	defer stop()

	check(users.Set(ctx, "42", []byte("Ann")))
	value, err := users.Get(ctx, "42")
	check(err)
	fmt.Println(string(value))

	check(users.Delete(ctx, "42"))
	_, err = users.Get(ctx, "42")
	fmt.Println(errors.Is(err, cache.ErrNotFound))
	// Output:
	// Ann
	// true
}

func ExampleCache_Lookup() {
	ctx := context.Background()
	users, stop := open(node.CacheConfig{Loader: func(context.Context, string) (node.Loaded, error) {
		return node.Loaded{Value: []byte("Ann")}, nil
	}})
	defer stop()

	_, err := users.Lookup(ctx, "42")
	fmt.Println("before a Get:", err)
	_, err = users.Get(ctx, "42")
	check(err)
	value, err := users.Lookup(ctx, "42")
	check(err)
	fmt.Println("after it:", string(value))
	// Output:
	// before a Get: hearth: not found
	// after it: Ann
}

func ExampleCache_Inspect() {
	ctx := context.Background()
	sessions, stop := open(node.CacheConfig{})
	defer stop()

	err := sessions.Set(ctx, "s1", []byte("Ann"),
		cache.WithTTL(8*time.Hour), cache.WithIdle(30*time.Minute),
		cache.WithMetadata(map[string]string{"device": "phone"}))
	check(err)
	_, err = sessions.Get(ctx, "s1")
	check(err)

	snapshot, err := sessions.Inspect(ctx, "s1")
	check(err)
	fmt.Println("size:", snapshot.Size, "hits:", snapshot.Hits, "metadata:", snapshot.Metadata)
	fmt.Println("ends in:", time.Until(snapshot.Expires).Round(time.Minute))
	// Output:
	// size: 3 hits: 1 metadata: map[device:phone]
	// ends in: 30m0s
}

func ExampleCache_SetLifetimes() {
	ctx := context.Background()
	sessions, stop := open(node.CacheConfig{TTL: time.Hour, Idle: 10 * time.Minute})
	defer stop()
	check(sessions.Set(ctx, "s1", []byte("Ann")))

	// "Remember me": a longer ttl, and no idle limit.
	check(sessions.SetLifetimes(ctx, "s1", cache.WithTTL(24*time.Hour), cache.WithIdle(0)))
	// At the next login, the 24 hours start again.
	check(sessions.ResetLifetimes(ctx, "s1"))

	snapshot, err := sessions.Inspect(ctx, "s1")
	check(err)
	fmt.Println(snapshot.TTL, snapshot.Idle)
	// Output: 24h0m0s 0s
}

func ExampleCache_SetIfAbsent() {
	ctx := context.Background()
	jobs, stop := open(node.CacheConfig{})
	defer stop()

	for _, worker := range []string{"first", "second"} {
		claimed, err := jobs.SetIfAbsent(ctx, "report", []byte(worker), cache.WithTTL(time.Minute))
		check(err)
		fmt.Println(worker, claimed)
	}
	// Output:
	// first true
	// second false
}

func ExampleCache_Replace() {
	ctx := context.Background()
	users, stop := open(node.CacheConfig{})
	defer stop()
	check(users.Set(ctx, "1", []byte("Ann")))

	for _, key := range []string{"1", "2"} {
		replaced, err := users.Replace(ctx, key, []byte("Anna"))
		check(err)
		fmt.Println(key, replaced)
	}
	// Output:
	// 1 true
	// 2 false
}

func ExampleCache_Swap() {
	ctx := context.Background()
	codes, stop := open(node.CacheConfig{})
	defer stop()
	check(codes.Set(ctx, "ann", []byte("1234")))

	old, found, err := codes.Swap(ctx, "ann", []byte("5678"))
	check(err)
	fmt.Println(string(old), found)
	// Output: 1234 true
}

func ExampleCache_Take() {
	ctx := context.Background()
	codes, stop := open(node.CacheConfig{})
	defer stop()
	check(codes.Set(ctx, "ann", []byte("1234")))

	for range 2 {
		code, err := codes.Take(ctx, "ann")
		fmt.Printf("%q %v\n", code, err)
	}
	// Output:
	// "1234" <nil>
	// "" hearth: not found
}

func ExampleCache_CompareAndSwap() {
	ctx := context.Background()
	carts, stop := open(node.CacheConfig{})
	defer stop()
	check(carts.Set(ctx, "ann", []byte("tea")))

	for swapped := false; !swapped; {
		entry, err := carts.GetEntry(ctx, "ann")
		check(err)
		swapped, err = carts.CompareAndSwap(ctx, "ann", entry.Version, append(entry.Value, ", milk"...))
		check(err)
	}

	value, err := carts.Get(ctx, "ann")
	check(err)
	fmt.Println(string(value))
	// Output: tea, milk
}

func ExampleCache_CompareAndDelete() {
	ctx := context.Background()
	carts, stop := open(node.CacheConfig{})
	defer stop()
	check(carts.Set(ctx, "ann", []byte("tea")))
	paid, err := carts.GetEntry(ctx, "ann")
	check(err)

	check(carts.Set(ctx, "ann", []byte("tea, milk"))) // from another tab
	deleted, err := carts.CompareAndDelete(ctx, "ann", paid.Version)
	check(err)
	fmt.Println(deleted)
	// Output: false
}

// A rate limiter: the ttl of the first Increment ends the window.
func ExampleCache_Increment() {
	ctx := context.Background()
	requests, stop := open(node.CacheConfig{})
	defer stop()

	for range 3 {
		n, err := requests.Increment(ctx, "ann", 1, cache.WithTTL(time.Minute))
		check(err)
		fmt.Println(n, "allowed:", n <= 2)
	}
	// Output:
	// 1 allowed: true
	// 2 allowed: true
	// 3 allowed: false
}

func ExampleCache_GetMany() {
	ctx := context.Background()
	users, stop := open(node.CacheConfig{})
	defer stop()
	_, err := users.SetMany(ctx, []cache.Item{{Key: "1", Value: []byte("Ann")}, {Key: "2", Value: []byte("Bob")}})
	check(err)
	_, err = users.DeleteMany(ctx, []string{"2", "3"})
	check(err)

	results, err := users.GetMany(ctx, []string{"1", "2"})
	check(err) // an absent key is no failure of the batch
	for _, result := range results {
		fmt.Printf("%s %q %v\n", result.Key, result.Value, result.Err)
	}
	// Output:
	// 1 "Ann" <nil>
	// 2 "" hearth: not found
}

func ExampleCache_Keys() {
	ctx := context.Background()
	shop, stop := open(node.CacheConfig{})
	defer stop()
	_, err := shop.SetMany(ctx, []cache.Item{{Key: "user:1"}, {Key: "user:2"}, {Key: "order:1"}})
	check(err)

	var keys []string
	for key, err := range shop.Keys(ctx, "user:") {
		check(err)
		keys = append(keys, key)
	}
	slices.Sort(keys)
	fmt.Println(keys)
	// Output: [user:1 user:2]
}

func ExampleCache_Flush() {
	ctx := context.Background()
	c, stop := open(node.CacheConfig{})
	defer stop()
	_, err := c.SetMany(ctx, []cache.Item{{Key: "1"}, {Key: "2"}})
	check(err)

	before, err := c.Count(ctx)
	check(err)
	check(c.Flush(ctx))
	after, err := c.Count(ctx)
	check(err)
	fmt.Println(before, after)
	// Output: 2 0
}

func ExampleCache_Watch() {
	ctx := context.Background()
	shop, stop := open(node.CacheConfig{})
	defer stop()

	watcher, err := shop.Watch(ctx, "user:")
	check(err)
	defer watcher.Close()

	check(shop.Set(ctx, "order:1", []byte("tea")))
	check(shop.Set(ctx, "user:1", []byte("Ann")))
	check(shop.Delete(ctx, "user:1"))
	for range 2 {
		event, err := watcher.Next(ctx)
		check(err)
		fmt.Println(event.Kind, event.Key, string(event.Value))
	}
	// Output:
	// set user:1 Ann
	// delete user:1 Ann
}
