package main

import (
	"context"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"sync/atomic"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/hearthcache/hearth/cache"
	"github.com/hearthcache/hearth/client"
)

// workload is some callers, and how many keys each asks for at a time.
type workload struct {
	name          string
	callers, keys int
}

var workloads = []workload{{"`GetMany` of 1,000 keys, 4 callers", 4, 1000}, {"`Get`, 256 callers", 256, 1}}

func (o options) coldReads(ctx context.Context, sdk *client.Client) ([][]string, error) {
	table := [][]string{{"Cold keys a second", "In batches", "One query a key", "Ratio"}}
	for _, w := range workloads {
		rates := map[string][]float64{}
		for range o.rounds {
			for _, name := range []string{"batched", "single"} {
				rate, err := w.readAll(ctx, sdk.Cache(name), o.rows)
				if err != nil {
					return nil, fmt.Errorf("%s: %w", name, err)
				}
				rates[name] = append(rates[name], rate)
			}
		}
		batched, single := quantile(rates["batched"], 0.5), quantile(rates["single"], 0.5)
		table = append(table, []string{w.name, fmt.Sprintf("%.0f", batched), fmt.Sprintf("%.0f", single), fmt.Sprintf("%.1f", batched/single)})
	}
	return table, nil
}

// readAll empties c, reads and checks each row once, and returns the rows a second.
func (w workload) readAll(ctx context.Context, c *cache.Cache, rows int) (float64, error) {
	if err := c.Flush(ctx); err != nil {
		return 0, err
	}
	var taken atomic.Int64
	var callers errgroup.Group
	began := time.Now()
	for range w.callers {
		callers.Go(func() error {
			for {
				last := int(taken.Add(int64(w.keys)))
				keys := ids(last-w.keys+1, min(last, rows))
				if len(keys) == 0 {
					return nil
				}
				if err := read(ctx, c, keys); err != nil {
					return err
				}
			}
		})
	}
	err := callers.Wait()
	return float64(rows) / time.Since(began).Seconds(), err
}

func read(ctx context.Context, c *cache.Cache, keys []string) error {
	results := []cache.Result{{Key: keys[0]}}
	if len(keys) == 1 {
		results[0].Value, results[0].Err = c.Get(ctx, keys[0])
	} else {
		results, _ = c.GetMany(ctx, keys) // Each result has its error.
	}
	for _, r := range results {
		if r.Err != nil {
			return r.Err
		}
		if strings.TrimSpace(string(r.Value)) != r.Key {
			return fmt.Errorf("key %s gives %q", r.Key, r.Value)
		}
	}
	return nil
}

func ids(from, to int) (keys []string) {
	for id := from; id <= to; id++ {
		keys = append(keys, strconv.Itoa(id))
	}
	return keys
}

func quantile(values []float64, q float64) float64 {
	return slices.Sorted(slices.Values(values))[min(int(q*float64(len(values))), len(values)-1)]
}
