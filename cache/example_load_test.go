package cache_test

import (
	"context"
	"fmt"
	"sync"
	"time"

	"github.com/hearthcache/hearth/cache"
	"github.com/hearthcache/hearth/node"
)

func queryUser(_ context.Context, id string) ([]byte, error) {
	fmt.Println("querying user", id)
	return []byte("Ann"), nil
}

func ExampleCache_GetOrLoad() {
	ctx := context.Background()
	users, stop := open(node.CacheConfig{})
	defer stop()

	var callers sync.WaitGroup
	for range 3 {
		callers.Go(func() {
			value, err := users.GetOrLoad(ctx, "42", func(ctx context.Context) ([]byte, error) {
				return queryUser(ctx, "42")
			}, cache.WithTTL(time.Minute))
			check(err)
			fmt.Println(string(value))
		})
	}
	callers.Wait()
	// Output:
	// querying user 42
	// Ann
	// Ann
	// Ann
}
