// Command goclients drives the nodes whose addresses it is given with go-redis
// and rueidis. It is a module of its own, so that Hearth does not require them.
package main

import (
	"context"
	"errors"
	"fmt"
	"log"
	"os"
	"sync"
	"time"

	"github.com/redis/go-redis/v9"
	"github.com/redis/rueidis"
)

func main() {
	log.SetFlags(log.Lshortfile)
	ctx, addrs := context.Background(), os.Args[1:]
	for _, protocol := range []int{2, 3} {
		goRedis(ctx, addrs, protocol)
	}
	withRueidis(ctx, addrs[0])
	fmt.Println("passed")
}

// is checks a value and its error, as they print.
func is(want string) func(...any) {
	return func(got ...any) {
		if text := fmt.Sprintln(got...); text != want+"\n" {
			log.Output(2, fmt.Sprintf("got %q, want %q", text, want))
			os.Exit(1)
		}
	}
}

func goRedis(ctx context.Context, addrs []string, protocol int) {
	var clients []*redis.Client
	for _, addr := range addrs {
		c := redis.NewClient(&redis.Options{Addr: addr, DB: 3, Protocol: protocol, ClientName: "test", ReadTimeout: time.Minute})
		defer c.Close()
		clients = append(clients, c)
	}
	c := clients[0]
	is("OK <nil>")(c.FlushDB(ctx).Result())
	is("OK <nil>")(c.Set(ctx, "user", "Ann", time.Hour).Result())
	is("[Ann <nil>] <nil>")(clients[1].MGet(ctx, "user", "nobody").Result())
	is(" redis: nil")(c.Get(ctx, "nobody").Result())
	is("1.5 <nil>")(c.IncrByFloat(ctx, "float", 1.5).Result())
	is("1 <nil>")(redis.NewScript("return redis.call('del', KEYS[1])").Run(ctx, c, []string{"float"}).Result())
	commands, err := c.Command(ctx).Result()
	is("true <nil>")(err == nil && commands["get"].ReadOnly, err)

	var workers sync.WaitGroup
	for _, c := range clients {
		workers.Go(func() {
			for done := 0; done < 10; {
				if err := addOne(ctx, c); !errors.Is(err, redis.TxFailedErr) {
					is("<nil>")(err)
					done++
				}
			}
		})
	}
	workers.Wait()
	is(fmt.Sprint(10*len(clients), " <nil>"))(c.Get(ctx, "watched").Result())
}

func addOne(ctx context.Context, c *redis.Client) error {
	return c.Watch(ctx, func(tx *redis.Tx) error {
		n, err := tx.Get(ctx, "watched").Int()
		if err != nil && !errors.Is(err, redis.Nil) {
			return err
		}
		_, err = tx.TxPipelined(ctx, func(p redis.Pipeliner) error { return p.Set(ctx, "watched", n+1, 0).Err() })
		return err
	}, "watched")
}

func withRueidis(ctx context.Context, addr string) {
	c, err := rueidis.NewClient(rueidis.ClientOption{InitAddress: []string{addr}, SelectDB: 4, DisableCache: true})
	is("<nil>")(err)
	defer c.Close()
	is("OK <nil>")(c.Do(ctx, c.B().Set().Key("user").Value("Ann").Nx().Ex(time.Hour).Build()).ToString())
	is("true")(rueidis.IsRedisNil(c.Do(ctx, c.B().Get().Key("nobody").Build()).Error()))
	is("Ann <nil>")(rueidis.NewLuaScript("return redis.call('get', KEYS[1])").Exec(ctx, c, []string{"user"}, nil).ToString())

	var workers sync.WaitGroup
	for i := range 200 {
		workers.Go(func() {
			key := fmt.Sprint("key", i)
			replies := c.DoMulti(ctx, c.B().Set().Key(key).Value(key).Build(), c.B().Incr().Key("count").Build(), c.B().Get().Key(key).Build())
			is(key + " <nil>")(replies[2].ToString())
		})
	}
	workers.Wait()
	is("200 <nil>")(c.Do(ctx, c.B().Get().Key("count").Build()).ToString())
}
