package localcache_test

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"log"
	"slices"
	"strings"
	"time"

	"github.com/hearthcache/hearth/localcache"
)

func Example() {
	users, err := localcache.New(localcache.Config[int, string]{
		MaxEntries:  1024,
		TTL:         time.Hour,
		NegativeTTL: time.Minute,
		Loader: func(_ context.Context, id int) (string, error) {
			fmt.Println("loading", id)
			if id != 42 {
				return "", localcache.ErrNotFound
			}
			return "admin", nil
		},
	})
	if err != nil {
		log.Fatal(err)
	}
	defer users.Close()

	ctx := context.Background()
	for range 2 {
		fmt.Println(users.Get(ctx, 42))
		_, err = users.Get(ctx, 7)
		fmt.Println(errors.Is(err, localcache.ErrNotFound))
	}
	// Output:
	// loading 42
	// admin <nil>
	// loading 7
	// true
	// admin <nil>
	// true
}

func Example_boundInBytes() {
	pages, err := localcache.New(localcache.Config[string, []byte]{
		MaxBytes: 1 << 20,
		Size:     func(path string, body []byte) int64 { return int64(len(path) + cap(body)) },
	})
	if err != nil {
		log.Fatal(err)
	}
	defer pages.Close()

	fmt.Println(pages.Set("/a", make([]byte, 600_000)))
	fmt.Println(pages.Set("/b", make([]byte, 600_000)))
	fmt.Println(pages.Contains("/a"), pages.Contains("/b"))
	fmt.Println(pages.Set("/c", make([]byte, 2_000_000)))
	// Output:
	// <nil>
	// <nil>
	// false true
	// localcache: entry too large: 2000002 bytes, and MaxBytes is 1048576
}

func Example_destroyer() {
	connections, err := localcache.New(localcache.Config[string, int]{
		Idle: 5 * time.Minute,
		Destroyer: func(host string, connection int, cause localcache.Cause) {
			fmt.Printf("closing connection %d to %s: %v\n", connection, host, cause)
		},
	})
	if err != nil {
		log.Fatal(err)
	}
	_ = connections.Set("db", 1)
	_ = connections.Set("db", 2)
	connections.Close()
	// Output:
	// closing connection 1 to db: replaced
	// closing connection 2 to db: closed
}

func Example_loaderChoosesLifetimes() {
	tokens, err := localcache.New(localcache.Config[string, string]{
		LoaderWithOptions: func(_ context.Context, scope string) (string, []localcache.Option, error) {
			token, validFor := "token for "+scope, 15*time.Minute
			return token, []localcache.Option{localcache.WithTTL(validFor)}, nil
		},
	})
	if err != nil {
		log.Fatal(err)
	}
	defer tokens.Close()

	fmt.Println(tokens.Get(context.Background(), "billing"))
	entry, _ := tokens.Inspect("billing")
	fmt.Println(entry.TTL)
	// Output:
	// token for billing <nil>
	// 15m0s
}

func ExampleCache_CompareAndSwap() {
	stock, err := localcache.New(localcache.Config[string, int]{})
	if err != nil {
		log.Fatal(err)
	}
	defer stock.Close()

	_ = stock.Set("lamp", 3)
	isThree := func(n int) bool { return n == 3 }
	fmt.Println(stock.CompareAndSwap("lamp", isThree, 2))
	fmt.Println(stock.CompareAndSwap("lamp", isThree, 2))
	// Output:
	// true <nil>
	// false <nil>
}

func ExampleCache_Inspect() {
	sessions, err := localcache.New(localcache.Config[string, string]{TTL: 8 * time.Hour})
	if err != nil {
		log.Fatal(err)
	}
	defer sessions.Close()

	_ = sessions.Set("s1", "admin", localcache.WithMetadata(map[string]string{"via": "sso"}))
	sessions.Lookup("s1")
	_ = sessions.Update("s1", localcache.WithIdle(time.Hour))

	entry, _ := sessions.Inspect("s1")
	left, _ := entry.Remaining()
	fmt.Println(entry.Value, entry.Hits, entry.Metadata, left.Round(time.Hour))
	// Output: admin 1 map[via:sso] 1h0m0s
}

// Entries and Restore carry a cache across a restart, with its deadlines and hit counts.
func ExampleCache_Restore() {
	config := localcache.Config[string, int]{TTL: time.Hour}
	before, err := localcache.New(config)
	if err != nil {
		log.Fatal(err)
	}
	_ = before.Set("lamp", 3, localcache.WithTTL(24*time.Hour))
	saved, _ := json.Marshal(slices.Collect(before.Entries()))
	before.Close()

	after, err := localcache.New(config)
	if err != nil {
		log.Fatal(err)
	}
	defer after.Close()
	var snapshots []localcache.Snapshot[string, int]
	_ = json.Unmarshal(saved, &snapshots)
	for _, snapshot := range snapshots {
		_ = after.Restore(snapshot)
	}

	entry, _ := after.Inspect("lamp")
	left, _ := entry.Remaining()
	fmt.Println(entry.Value, left.Round(time.Hour))
	// Output: 3 24h0m0s
}

func ExampleCache_Listen() {
	locks, err := localcache.New(localcache.Config[string, string]{})
	if err != nil {
		log.Fatal(err)
	}
	defer locks.Close()

	events := make(chan localcache.Event[string, string], 1)
	stop := locks.Listen(func(e localcache.Event[string, string]) { events <- e })
	defer stop()

	_ = locks.Set("report", "worker 3", localcache.WithTTL(10*time.Millisecond))
	e := <-events
	fmt.Println(e.Key, e.Value, e.Cause)
	// Output: report worker 3 expired
}

func ExampleCache_Group() {
	const drafts = 1
	posts, err := localcache.New(localcache.Config[string, string]{
		Groups: 2,
		GroupOf: func(key string) int {
			if strings.HasPrefix(key, "draft/") {
				return drafts
			}
			return 0
		},
	})
	if err != nil {
		log.Fatal(err)
	}
	defer posts.Close()

	_ = posts.Set("draft/1", "unfinished")
	_ = posts.Set("live/1", "published")
	posts.Group(drafts).Clear()
	for key, value := range posts.All() {
		fmt.Println(key, value)
	}
	// Output: live/1 published
}
