//go:build unix

package upgrade

import (
	"errors"
	"fmt"
	"testing"

	"github.com/hearthcache/hearth/cache"
	"github.com/hearthcache/hearth/internal/testing/testprocess"
)

// The last release has no data_dir, and takes a file for any other copy that has gone its own way.
func TestFileBringsNothingStaleToMembersOfTheLastRelease(t *testing.T) {
	testprocess.Long(t)
	t.Parallel()
	cluster := testprocess.Start(t, &lastServer, testprocess.Options{Nodes: 1})
	old, saver := cluster.Nodes[0], cluster.Add()
	saver.Binary, saver.Env = &todaysServer, []string{"HEARTH_DATA_DIR=" + t.TempDir()}
	saver.Start()
	cluster.WaitSettled()
	const keys = 600
	each := func(do func(c *cache.Cache, i int, key string) error) {
		t.Helper()
		c := cluster.Connect().Cache("default")
		for i := range keys {
			if err := do(c, i, fmt.Sprint("k", i)); err != nil {
				t.Fatal(err)
			}
		}
	}
	each(func(c *cache.Cache, _ int, key string) error { return c.Set(t.Context(), key, []byte("saved")) })
	old.Stop()
	saver.Stop()

	old.Start()
	old.WaitReady()
	each(func(c *cache.Cache, i int, key string) error {
		switch i % 3 {
		case 0:
			return c.Delete(t.Context(), key)
		case 1:
			return c.Set(t.Context(), key, []byte("later"))
		}
		return nil
	})
	saver.Start()
	cluster.WaitSettled()
	each(func(c *cache.Cache, i int, key string) error {
		value, err := c.Get(t.Context(), key)
		if err != nil && !errors.Is(err, cache.ErrNotFound) || (string(value) == "saved") != (i%3 == 2) {
			return fmt.Errorf("%s gives %q, %w", key, value, err)
		}
		return nil
	})
}
