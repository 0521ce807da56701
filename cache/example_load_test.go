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

func ExampleCache_GetOrLoadMany() {
	ctx := context.Background()
	users, stop := open(node.CacheConfig{})
	defer stop()
	check(users.Set(ctx, "1", []byte("Ann")))
	queryUsers := func(_ context.Context, ids []string) (map[string][]byte, error) {
		fmt.Println("querying users", ids)
		return map[string][]byte{"2": []byte("Bob")}, nil
	}

	results, err := users.GetOrLoadMany(ctx, []string{"1", "2", "3"}, func(ctx context.Context, missing []string) (map[string][]byte, error) {
		return queryUsers(ctx, missing)
	}, cache.WithTTL(time.Minute))
	check(err)
	for _, result := range results {
		fmt.Printf("%s %q %v\n", result.Key, result.Value, result.Err)
	}
	// Output:
	// querying users [2 3]
	// 1 "Ann" <nil>
	// 2 "Bob" <nil>
	// 3 "" hearth: not found
}
