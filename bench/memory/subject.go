package main

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/hearthcache/hearth/bench/internal/servers"
	"github.com/hearthcache/hearth/cache"
	"github.com/hearthcache/hearth/client"
	"github.com/hearthcache/hearth/internal/loadgen"
	"github.com/hearthcache/hearth/internal/report"
	"github.com/hearthcache/hearth/internal/units"
)

const (
	cacheName = "default"
	// keyPrefix makes keys of keySize bytes.
	keyPrefix = "memory:_"
	keySize   = 16
	// usualValue is the size of a value where a scenario names none.
	usualValue  = 128
	writers     = 16
	callTimeout = 10 * time.Second
)

// subject is a cluster and a client of it.
type subject struct {
	*servers.Cluster
	client *client.Client
	cache  *cache.Cache
}

func (o *options) start(ctx context.Context, nodes int, maxMemory int64, caches string) (*subject, error) {
	return startSubject(ctx, servers.Hearth{Binary: o.binary, Nodes: nodes, Copies: 2, MaxMemory: maxMemory, Caches: caches})
}

func startSubject(ctx context.Context, config servers.Hearth) (*subject, error) {
	cluster, err := config.Start(ctx)
	if err != nil {
		return nil, err
	}
	c, err := client.New(ctx, client.Config{Addrs: cluster.Group().Addrs()})
	if err != nil {
		cluster.Kill()
		return nil, err
	}
	return &subject{cluster, c, c.Cache(cacheName)}, nil
}

func (s *subject) close() {
	s.client.Close()
	s.Kill()
}

// counts returns the first node's statistics of the cache.
func (s *subject) counts(ctx context.Context) (report.Cache, error) {
	stats, err := s.Nodes[0].Stats(ctx)
	return stats.Caches[cacheName], err
}

func batchSize(valueSize int) int { return min(max(256*units.KiB/valueSize, 1), 256) }

// inBatches calls do for the keys from first up to end, size at a time.
func inBatches(ctx context.Context, first, end, size, callers int, do func(ctx context.Context, first, end int) error) error {
	return loadgen.Each(ctx, (end-first+size-1)/size, callers, func(i int) error {
		ctx, cancel := context.WithTimeout(ctx, callTimeout)
		defer cancel()
		return do(ctx, first+i*size, min(first+(i+1)*size, end))
	})
}

func (s *subject) setMany(ctx context.Context, data *loadgen.Data, first, end int, options ...cache.Option) ([]cache.Result, error) {
	items := make([]cache.Item, end-first)
	for i := range items {
		items[i] = cache.Item{Key: data.Key(first + i), Value: data.Value(first + i)}
	}
	return s.cache.SetMany(ctx, items, options...)
}

// store writes keys that expire at one moment, and fails if any write does.
func (s *subject) store(ctx context.Context, data *loadgen.Data, first, end int, expiry time.Time) error {
	return inBatches(ctx, first, end, batchSize(usualValue), writers, func(ctx context.Context, first, end int) error {
		ttl := time.Until(expiry)
		if ttl <= 0 {
			return errors.New("the entries began to expire before all were written")
		}
		_, err := s.setMany(ctx, data, first, end, cache.WithTTL(ttl))
		return err
	})
}

// lookUp checks the value of key i, if it has one.
func lookUp(ctx context.Context, c *cache.Cache, data *loadgen.Data, i int) error {
	value, err := c.Lookup(ctx, data.Key(i))
	switch {
	case errors.Is(err, cache.ErrNotFound):
		return nil
	case err != nil:
		return err
	}
	return data.Check(i, value)
}

// tally counts the errors that a cluster under strain may give.
type tally struct {
	mu     sync.Mutex
	counts map[string]int
}

// tolerate counts err if it is such an error, and else returns it.
func (t *tally) tolerate(err error) error {
	if err == nil {
		return nil
	}
	for _, kind := range []error{
		cache.ErrOverloaded, cache.ErrUnavailable, cache.ErrOutcomeUnknown, cache.ErrLoadTimeout, cache.ErrLoadFailed,
		cache.ErrTooLarge, context.DeadlineExceeded,
	} {
		if errors.Is(err, kind) {
			t.mu.Lock()
			defer t.mu.Unlock()
			if t.counts == nil {
				t.counts = map[string]int{}
			}
			t.counts[strings.TrimPrefix(kind.Error(), "hearth: ")]++
			return nil
		}
	}
	return err
}

func (t *tally) String() string {
	t.mu.Lock()
	defer t.mu.Unlock()
	if len(t.counts) == 0 {
		return "none"
	}
	var parts []string
	for _, kind := range slices.Sorted(maps.Keys(t.counts)) {
		parts = append(parts, fmt.Sprint(t.counts[kind], " ", kind))
	}
	return strings.Join(parts, ", ")
}

func median(values []float64) float64 {
	values = slices.Sorted(slices.Values(values))
	return (values[(len(values)-1)/2] + values[len(values)/2]) / 2
}

func mebibytes(bytes int64) string { return fmt.Sprintf("%.1f MiB", float64(bytes)/units.MiB) }
