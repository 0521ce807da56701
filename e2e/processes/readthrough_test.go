//go:build unix

package processes

import (
	"fmt"
	"strconv"
	"testing"

	"golang.org/x/sync/errgroup"

	"github.com/hearthcache/hearth/internal/testing/testprocess"
)

func TestKeysAskedOfEveryNodeAtOnceAreLoadedOnce(t *testing.T) {
	const keys, lanes = 1000, 8
	origin := startOrigin(t, nil)
	cluster := testprocess.Start(t, &binary, testprocess.Options{Config: origin.config()})
	ctx := patient(t)

	ways := map[string]func(key string) ([]byte, error){}
	for _, n := range cluster.Nodes {
		users := cluster.Connect(n).Cache("users")
		ways["the SDK of "+n.Name] = func(key string) ([]byte, error) { return users.Get(ctx, key) }
		ways["HTTP on "+n.Name] = func(key string) ([]byte, error) { return n.Get("/v1/caches/users/keys/" + key) }
	}
	// All ways ask for a key together. Left alone, the fastest would run ahead
	// and the others would only ever hit.
	var all errgroup.Group
	all.SetLimit(lanes)
	for i := range keys {
		all.Go(func() error {
			key := strconv.Itoa(i)
			var askers errgroup.Group
			for way, get := range ways {
				askers.Go(func() error {
					if value, err := get(key); err != nil {
						return fmt.Errorf("key %s by %s: %w", key, way, err)
					} else if string(value) != originValue(key) {
						return fmt.Errorf("key %s by %s is %q", key, way, value)
					}
					return nil
				})
			}
			return askers.Wait()
		})
	}
	if err := all.Wait(); err != nil {
		t.Error(err)
	}
	origin.expectRequests(t, keys)
}
