package cache

import (
	"context"
	"errors"
	"slices"
	"testing"

	"github.com/hearthcache/hearth/internal/dispatch"
	"github.com/hearthcache/hearth/internal/wire"
)

// roster is a backend that notes which partitions it is asked for together.
type roster struct {
	dispatch.Backend
	answer  wire.Response
	batches [][]int
}

func (*roster) Partitions() int { return 4096 }

func (r *roster) DoAll(_ context.Context, calls []*dispatch.Call) error {
	var batch []int
	for _, call := range calls {
		batch = append(batch, call.Request.Partition)
		call.Response, call.Ended = r.answer, true
	}
	r.batches = append(r.batches, batch)
	return nil
}

// A quarter of a large node's entries take longer to walk than a heartbeat may be late.
func TestWholeCacheCallsAskForFewPartitionsAtATime(t *testing.T) {
	for name, call := range map[string]func(*Cache) error{
		"Flush": func(c *Cache) error { return c.Flush(t.Context()) },
		"Count": func(c *Cache) error { _, err := c.Count(t.Context()); return err },
		"Keys": func(c *Cache) error {
			for _, err := range c.Keys(t.Context(), "") {
				return err
			}
			return nil
		},
	} {
		backend := &roster{answer: wire.Response{Size: 10_000_000 / 4096}}
		c := (*Cache)(dispatch.NewHandle("c", backend, new(dispatch.Pool)))
		if err := call(c); err != nil {
			t.Fatal(name, err)
		}
		asked := slices.Concat(backend.batches...)
		if len(asked) != 4096 || len(slices.Compact(asked)) != 4096 || !slices.IsSorted(asked) {
			t.Errorf("%s asked for %d partitions, want each of 4096 once", name, len(asked))
		}
		if slices.ContainsFunc(backend.batches, func(batch []int) bool { return len(batch) > 4096/100 }) {
			t.Errorf("%s asked for more than a hundredth of the partitions at once", name)
		}

		*backend = roster{answer: wire.Response{Status: wire.Unavailable}}
		if err := call(c); !errors.Is(err, ErrUnavailable) || len(backend.batches) != 1 {
			t.Errorf("%s gave %v after %d batches, want the failure of the first", name, err, len(backend.batches))
		}
	}
}

// Each round trip is another chance to meet a lost packet or a failover.
func TestFlushOfSmallPartitionsTakesFewRoundTrips(t *testing.T) {
	backend := &roster{answer: wire.Response{Size: 25}}
	c := (*Cache)(dispatch.NewHandle("c", backend, new(dispatch.Pool)))
	if err := c.Flush(t.Context()); err != nil || len(backend.batches) > 5 || len(slices.Concat(backend.batches...)) != 4096 {
		t.Errorf("got %v after %d batches", err, len(backend.batches))
	}
}
