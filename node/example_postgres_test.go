package node_test

import (
	"fmt"

	"github.com/hearthcache/hearth/node"
	"github.com/hearthcache/hearth/node/postgres"
)

func ExamplePostgresDriver() {
	config := node.Config{
		Postgres: postgres.New(),
		Caches: map[string]node.CacheConfig{"users": {
			Origin: "postgres://app@db.internal/shop",
			Query:  "SELECT id, name FROM users WHERE id = ANY($1)",
			Notify: "users",
		}},
	}
	fmt.Println(config.Validate())
	// Output: <nil>
}
