package cache_test

import (
	"context"
	"errors"
	"fmt"
	"net/netip"

	"google.golang.org/protobuf/types/known/durationpb"

	"github.com/hearthcache/hearth/cache"
	"github.com/hearthcache/hearth/node"
)

func ExampleTyped() {
	ctx := context.Background()
	untyped, stop := open(node.CacheConfig{})
	defer stop()

	type User struct{ Name string }
	users := cache.NewTyped(untyped, cache.JSON[User]())
	check(users.Set(ctx, "42", User{Name: "Ann"}))
	user, err := users.Get(ctx, "42")
	check(err)
	fmt.Println(user.Name)
	// Output: Ann
}

func ExampleProto() {
	ctx := context.Background()
	c, stop := open(node.CacheConfig{})
	defer stop()

	timeouts := cache.NewTyped(c, cache.Proto[durationpb.Duration]())
	check(timeouts.Set(ctx, "checkout", &durationpb.Duration{Seconds: 90}))
	timeout, err := timeouts.Get(ctx, "checkout")
	check(err)
	fmt.Println(timeout.AsDuration())
	// Output: 1m30s
}

func ExampleCodec() {
	ctx := context.Background()
	c, stop := open(node.CacheConfig{})
	defer stop()

	hosts := cache.NewTyped(c, cache.Codec[netip.Addr]{
		Encode: netip.Addr.MarshalText,
		Decode: func(data []byte) (netip.Addr, error) { return netip.ParseAddr(string(data)) },
	})
	check(hosts.Set(ctx, "db", netip.IPv6Loopback()))
	addr, err := hosts.Get(ctx, "db")
	check(err)
	fmt.Println(addr)

	check(c.Set(ctx, "db", []byte("no address")))
	_, err = hosts.Get(ctx, "db")
	fmt.Println(errors.Is(err, cache.ErrCodec))
	// Output:
	// ::1
	// true
}
