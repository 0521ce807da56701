package node_test

import (
	"context"
	"fmt"

	"github.com/hearthcache/hearth/node"
)

func ExampleCacheConfig_batchLoader() {
	config := node.CacheConfig{
		BatchLoader: func(_ context.Context, keys []string) (map[string]node.Loaded, error) {
			found := map[string]node.Loaded{}
			for _, key := range keys {
				found[key] = node.Loaded{Value: []byte("user " + key)}
			}
			return found, nil
		},
	}
	users, stop := open(config)
	defer stop()

	results, err := users.GetMany(context.Background(), []string{"1", "2"})
	check(err)
	fmt.Printf("%s, %s\n", results[0].Value, results[1].Value)
	// Output: user 1, user 2
}
