package embedded

import (
	"context"
	"log/slog"
	"math/rand/v2"
	"testing"

	"github.com/hearthcache/hearth/cache"
	"github.com/hearthcache/hearth/internal/loadgen"
	"github.com/hearthcache/hearth/node"
)

// startOwner returns a cache whose node, being alone, owns every key.
func startOwner(tb testing.TB, keys int) (*cache.Cache, *loadgen.Data) {
	tb.Helper()
	n, err := node.Start(tb.Context(), node.Config{
		Listen: node.Off, Admin: node.Off, Gossip: ":0", Peer: ":0", Logger: slog.New(slog.DiscardHandler),
	})
	if err != nil {
		tb.Fatal(err)
	}
	tb.Cleanup(func() { n.Close() })
	if err := n.WaitReady(tb.Context()); err != nil {
		tb.Fatal(err)
	}
	c, data := n.Cache("default"), loadgen.NewData("hit:____", keys, 128)
	for i := range keys {
		if err := c.Set(tb.Context(), data.Key(i), data.Value(i)); err != nil {
			tb.Fatal(err)
		}
	}
	return c, data
}

func hit(ctx context.Context, c *cache.Cache, data *loadgen.Data) error {
	i := data.Pick(rand.Uint64())
	value, err := c.Get(ctx, data.Key(i))
	if err != nil {
		return err
	}
	return data.Check(i, value)
}

// The target is one allocation of 128 bytes: the caller's copy of the value.
func BenchmarkHitOnOwner(b *testing.B) {
	c, data := startOwner(b, 100_000)
	b.Run("one caller", func(b *testing.B) {
		b.ReportAllocs()
		for ctx := b.Context(); b.Loop(); {
			if err := hit(ctx, c, data); err != nil {
				b.Fatal(err)
			}
		}
	})
	b.Run("parallel", func(b *testing.B) {
		b.ReportAllocs()
		b.RunParallel(func(pb *testing.PB) {
			for ctx := b.Context(); pb.Next(); {
				if err := hit(ctx, c, data); err != nil {
					b.Error(err)
					return
				}
			}
		})
	})
}

func TestHitOnOwnerAllocatesOnlyTheValue(t *testing.T) {
	c, data := startOwner(t, 100)
	allocations := testing.AllocsPerRun(1000, func() {
		if err := hit(t.Context(), c, data); err != nil {
			t.Fatal(err)
		}
	})
	if allocations > 1 {
		t.Errorf("a hit allocates %v times, want at most once", allocations)
	}
}
