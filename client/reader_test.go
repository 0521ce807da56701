package client_test

import (
	"bytes"
	"context"
	"errors"
	"runtime"
	"testing"
	"testing/synctest"
	"time"

	"github.com/hearthcache/hearth/cache"
	"github.com/hearthcache/hearth/client"
	"github.com/hearthcache/hearth/internal/testing/testcluster"
	"github.com/hearthcache/hearth/node"
)

const loadTime = time.Second

// lone is a client whose reader has paused for a lone caller.
type lone struct {
	*testcluster.Client
	t       *testing.T
	cluster *testcluster.Cluster
	c       *cache.Cache
}

func simulateLone(t *testing.T, test func(t *testing.T, l lone)) {
	testcluster.Simulate(t, func(t *testing.T, cluster *testcluster.Cluster) {
		cluster.Config.Caches = map[string]node.CacheConfig{"slow": {Loader: func(ctx context.Context, _ string) (node.Loaded, error) {
			select {
			case <-time.After(loadTime):
			case <-ctx.Done():
			}
			return node.Loaded{Value: make([]byte, 1<<20)}, ctx.Err()
		}}}
		cluster.Grow(1)
		l := lone{Client: cluster.Client(client.Config{}), t: t, cluster: cluster}
		l.c = l.Cache("slow")
		for range 3 {
			l.setAtOnce()
			synctest.Wait()
		}
		test(t, l)
	})
}

func (l lone) setAtOnce() {
	l.t.Helper()
	start := time.Now()
	if err := l.c.Set(l.t.Context(), "k", nil); err != nil || time.Since(start) > time.Millisecond {
		l.t.Fatalf("a Set gave %v after %v", err, time.Since(start))
	}
}

// startLoad returns once a caller waits for a load, and is reading the pipe itself.
func (l lone) startLoad(ctx context.Context) <-chan error {
	l.t.Helper()
	ended := make(chan error, 1)
	go func() {
		_, err := l.c.Get(ctx, "absent")
		ended <- err
	}()
	synctest.Wait()
	if stacks := make([]byte, 1<<20); !bytes.Contains(stacks[:runtime.Stack(stacks, true)], []byte("readAnswer")) {
		l.t.Error("the caller has left the reading to the reader")
	}
	return ended
}

func TestCallerThatReadsHoldsUpNoOtherAndGetsALargeValue(t *testing.T) {
	simulateLone(t, func(t *testing.T, l lone) {
		ended := l.startLoad(t.Context())
		l.setAtOnce()
		time.Sleep(loadTime / 2)
		l.setAtOnce()
		if err := <-ended; err != nil {
			t.Error(err)
		}
		l.setAtOnce()
	})
}

func TestCallerThatReadsLeavesWithItsContextAndSparesThePipe(t *testing.T) {
	simulateLone(t, func(t *testing.T, l lone) {
		ctx, cancel := context.WithTimeout(t.Context(), loadTime/2)
		defer cancel()
		start := time.Now()
		if err := <-l.startLoad(ctx); !errors.Is(err, context.DeadlineExceeded) || time.Since(start) != loadTime/2 {
			t.Errorf("got %v after %v", err, time.Since(start))
		}
		l.setAtOnce()
	})
}

func TestCloseEndsACallerThatReads(t *testing.T) {
	simulateLone(t, func(t *testing.T, l lone) {
		start, ended := time.Now(), l.startLoad(t.Context())
		_ = l.Close()
		if err := <-ended; !errors.Is(err, cache.ErrClosed) || time.Since(start) > loadTime/10 {
			t.Errorf("got %v after %v", err, time.Since(start))
		}
	})
}

func TestPausedReaderSoonHearsAGoodbye(t *testing.T) {
	simulateLone(t, func(t *testing.T, l lone) {
		start := time.Now()
		// The last node waits half a second for a client that does not leave.
		if l.cluster.Drain(l.cluster.Members[0]); time.Since(start) > 400*time.Millisecond {
			t.Errorf("the node took %v to stop", time.Since(start))
		}
	})
}
