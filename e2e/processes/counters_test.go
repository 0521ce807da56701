//go:build unix

package processes

import (
	"context"
	"fmt"
	"math/rand/v2"
	"slices"
	"strconv"
	"sync"
	"testing"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/credentials/insecure"

	"github.com/hearthcache/hearth/cache"
	"github.com/hearthcache/hearth/internal/testing/testprocess"
	"github.com/hearthcache/hearth/transport"
)

// counters are keys of the cache "default" that all callers increment by one.
// They keep every sum that came back, since in a mere total an increment that
// was lost would hide one that was applied twice.
type counters struct {
	t    *testing.T
	mu   sync.Mutex
	sums [32][]int64
}

func counterKey(i int) string { return "counter-" + strconv.Itoa(i) }

func (c *counters) start(increment func(ctx context.Context, key string) (int64, error)) *traffic {
	tr := newTraffic(c.t, 5*time.Millisecond)
	for range 2 {
		tr.add(func(ctx context.Context) error {
			i := rand.IntN(len(c.sums))
			sum, err := increment(ctx, counterKey(i))
			if err != nil {
				return fmt.Errorf("incrementing %s: %w", counterKey(i), err)
			}
			c.mu.Lock()
			defer c.mu.Unlock()
			c.sums[i] = append(c.sums[i], sum)
			return nil
		})
	}
	return tr
}

// bySDK increments with a client, which rides through its nodes' restarts.
func (c *counters) bySDK(counted *cache.Cache) *traffic {
	return c.start(func(ctx context.Context, key string) (int64, error) { return counted.Increment(ctx, key, 1) })
}

// through increments by plain gRPC, so that n itself must find the holder.
func (c *counters) through(n *testprocess.Node) *traffic {
	conn, err := grpc.NewClient(n.Client, grpc.WithTransportCredentials(insecure.NewCredentials()))
	if err != nil {
		c.t.Fatal(err)
	}
	c.t.Cleanup(func() { _ = conn.Close() })
	service := transport.NewCacheClient(conn)
	return c.start(func(ctx context.Context, key string) (int64, error) {
		request := &transport.IncrementRequest{Cache: "default", KeyForm: &transport.IncrementRequest_Key{Key: key}, Delta: 1}
		response, err := service.Increment(ctx, request)
		return response.GetSum(), err
	})
}

// audit checks that each counter went 1, 2, 3 and so on, up to its number of
// increments. The callers must have stopped.
func (c *counters) audit(counted *cache.Cache) (increments int) {
	c.t.Helper()
	for i, sums := range c.sums {
		increments += len(sums)
		slices.Sort(sums)
		for j, sum := range sums {
			if sum != int64(j+1) {
				c.t.Errorf("increment %d of %s returned %d", j+1, counterKey(i), sum)
				break
			}
		}
		if sum, err := counted.Increment(patient(c.t), counterKey(i), 0); err != nil || sum != int64(len(sums)) {
			c.t.Errorf("%s is %d (error %v) after %d increments", counterKey(i), sum, err, len(sums))
		}
	}
	return increments
}
