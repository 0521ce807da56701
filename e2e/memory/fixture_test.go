package memory

import (
	"context"
	"fmt"
	"testing"
	"time"

	"github.com/hearthcache/hearth/cache"
	"github.com/hearthcache/hearth/internal/loadgen"
	"github.com/hearthcache/hearth/internal/units"
)

const (
	// maxMemory is the least that a node accepts, where its fixed costs weigh most.
	maxMemory = 64 * units.MiB
	// largest is the largest value that a server of that size takes.
	largest = maxMemory / 16
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func patient(t *testing.T) context.Context {
	ctx, cancel := context.WithTimeout(t.Context(), 3*time.Minute)
	t.Cleanup(cancel)
	return ctx
}

// write stores count new values of one size, from several callers.
func write(ctx context.Context, c *cache.Cache, prefix string, count, size int) error {
	value, batch := make([]byte, size), min(max(256*units.KiB/size, 1), 256)
	return loadgen.Each(ctx, count/batch, 8, func(i int) error {
		items := make([]cache.Item, batch)
		for j := range items {
			items[j] = cache.Item{Key: fmt.Sprint(prefix, i*batch+j), Value: value}
		}
		_, err := c.SetMany(ctx, items)
		return err
	})
}
