// Quickstart misses one key a hundred times at once, and queries its database once.
package main

import (
	"context"
	"flag"
	"fmt"
	"log"
	"sync"
	"time"

	"github.com/hearthcache/hearth/cache"
	"github.com/hearthcache/hearth/client"
)

var addr = flag.String("addr", "127.0.0.1:7400", "the address of any node")

func slowQuery(context.Context) ([]byte, error) {
	fmt.Println("querying the database")
	time.Sleep(time.Second)
	return []byte("Ann"), nil
}

func main() {
	flag.Parse()
	ctx := context.Background()
	c, err := client.New(ctx, client.Config{Addrs: []string{*addr}})
	if err != nil {
		log.Fatal(err)
	}
	defer c.Close()

	var callers sync.WaitGroup
	for range 100 {
		callers.Go(func() {
			if _, err := c.Cache("default").GetOrLoad(ctx, "user:42", slowQuery, cache.WithTTL(time.Minute)); err != nil {
				log.Fatal(err)
			}
		})
	}
	callers.Wait()
	fmt.Println("100 callers have their answer")
}
