package client_test

import (
	"context"
	"errors"
	"fmt"
	"log"
	"log/slog"
	"time"

	"github.com/hearthcache/hearth/cache"
	"github.com/hearthcache/hearth/client"
	"github.com/hearthcache/hearth/node"
)

// serve stands in for "hearth serve", and returns its client address.
func serve() (addr string, stop func()) {
	n, err := node.Start(context.Background(), node.Config{
		Listen: ":0", Gossip: ":0", Peer: ":0", Admin: node.Off,
		Caches: map[string]node.CacheConfig{"users": {TTL: time.Hour}},
		Logger: slog.New(slog.DiscardHandler),
	})
	check(err)
	check(n.WaitReady(context.Background()))
	return n.Addrs().Client, func() { check(n.Close()) }
}

func check(err error) {
	if err != nil {
		log.Fatal(err)
	}
}

func Example() {
	ctx := context.Background()
	addr, stop := serve()
	defer stop()

	c, err := client.New(ctx, client.Config{Addrs: []string{addr}})
	check(err)
	defer c.Close()

	users := c.Cache("users")
	check(users.Set(ctx, "42", []byte("Ann")))
	value, err := users.Get(ctx, "42")
	check(err)
	fmt.Println(string(value))
	// Output: Ann
}

func ExampleNearConfig() {
	ctx := context.Background()
	addr, stop := serve()
	defer stop()

	c, err := client.New(ctx, client.Config{
		Addrs: []string{addr},
		Near:  client.NearConfig{MaxBytes: 64 << 20, MaxAge: 10 * time.Second},
	})
	check(err)
	defer c.Close()

	users := c.Cache("users")
	check(users.Set(ctx, "42", []byte("Ann")))
	for range 1000 {
		_, err := users.Get(ctx, "42")
		check(err)
	}
	snapshot, err := users.Inspect(ctx, "42")
	check(err)
	fmt.Println("few reads reached the node:", snapshot.Hits < 10)

	check(users.Set(ctx, "42", []byte("Anna")))
	value, err := users.Get(ctx, "42")
	check(err)
	fmt.Println("after its own write:", string(value))
	// Output:
	// few reads reached the node: true
	// after its own write: Anna
}

func ExampleClient_Cache() {
	ctx := context.Background()
	addr, stop := serve()
	defer stop()
	c, err := client.New(ctx, client.Config{Addrs: []string{addr}})
	check(err)
	defer c.Close()

	_, err = c.Cache("users").Get(ctx, "42")
	fmt.Println("no such entry:", errors.Is(err, cache.ErrNotFound))
	_, err = c.Cache("orders").Get(ctx, "42")
	fmt.Println("no such cache:", errors.Is(err, cache.ErrUnknownCache))
	// Output:
	// no such entry: true
	// no such cache: true
}

func ExampleConfig_outage() {
	ctx := context.Background()
	addr, stop := serve()
	stop()

	c, err := client.New(ctx, client.Config{
		Addrs:               []string{addr},
		ConnectInBackground: true,
		LoadDirectlyAfter:   200 * time.Millisecond,
	})
	check(err)
	defer c.Close()

	value, err := c.Cache("users").GetOrLoad(ctx, "42", func(context.Context) ([]byte, error) { return []byte("Ann"), nil })
	check(err)
	fmt.Println(string(value))
	// Output: Ann
}
