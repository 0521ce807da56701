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

	"github.com/hearthcache/hearth/cache"
	"github.com/hearthcache/hearth/internal/testing/testprocess"
)

const (
	valueSize = 100
	getEvery  = 200 * time.Microsecond
)

// BenchmarkDrain times one node of three from SIGTERM until it has exited and
// the others have settled. The entries are those that it has, as holder or
// backup, since each needs a new copy.
func BenchmarkDrain(b *testing.B) {
	for _, copies := range []int{1, 2} {
		for _, entries := range []int{100_000, 1_000_000} {
			b.Run(fmt.Sprintf("copies=%d/entries=%d", copies, entries), func(b *testing.B) { benchmarkDrain(b, copies, entries) })
		}
	}
}

func benchmarkDrain(b *testing.B, copies, entries int) {
	cluster := testprocess.Start(b, &binary, testprocess.Options{Config: fmt.Sprintf("copies: %d\nmax_memory: 2GiB", copies)})
	filled, leaver := cluster.Connect().Cache("default"), cluster.Nodes[0]
	keys := entries * len(cluster.Nodes) / copies
	fill(b, filled, keys)
	calm := timeGets(b, filled, keys, func() { time.Sleep(time.Second) })

	var moved int64
	var draining []time.Duration
	for b.Loop() {
		b.StopTimer()
		if !leaver.Running() {
			leaver.Start()
			cluster.WaitSettled()
		}
		stats, err := leaver.Stats()
		if err != nil {
			b.Fatal(err)
		}
		moved += stats.Caches["default"].Entries + stats.Caches["default"].Backups
		b.StartTimer()
		draining = append(draining, timeGets(b, filled, keys, func() {
			leaver.Stop()
			cluster.WaitSettled()
		})...)
	}
	if count, err := filled.Count(patient(b)); err != nil || count != int64(keys) {
		b.Fatalf("%d of %d entries are left (error %v)", count, keys, err)
	}
	b.ReportMetric(float64(moved)/b.Elapsed().Seconds(), "entries/s")
	b.ReportMetric(percentile(calm, 99), "calm-get-p99-ms")
	b.ReportMetric(percentile(draining, 99), "get-p99-ms")
	b.ReportMetric(percentile(draining, 100), "get-max-ms")
}

func fill(b *testing.B, c *cache.Cache, keys int) {
	b.Helper()
	const batch = 50_000
	value := make([]byte, valueSize)
	for from := 0; from < keys; from += batch {
		items := make([]cache.Item, min(batch, keys-from))
		for i := range items {
			items[i] = cache.Item{Key: strconv.Itoa(from + i), Value: value}
		}
		if _, err := c.SetMany(patient(b), items); err != nil {
			b.Fatal(err)
		}
	}
}

// timeGets times Gets for as long as during runs. They start at a fixed rate,
// answered or not, so that a stall counts for all the callers it would hold up.
func timeGets(b *testing.B, c *cache.Cache, keys int, during func()) []time.Duration {
	var (
		mu    sync.Mutex
		times []time.Duration
		gets  sync.WaitGroup
		once  sync.Once
	)
	ctx := patient(b)
	get := func() {
		key, began := strconv.Itoa(rand.IntN(keys)), time.Now()
		_, err := c.Get(ctx, key)
		took := time.Since(began)
		if err != nil {
			once.Do(func() { b.Errorf("key %s: %v", key, err) })
		}
		mu.Lock()
		defer mu.Unlock()
		times = append(times, took)
	}
	func() {
		running, stop := context.WithCancel(ctx)
		defer gets.Wait()
		defer stop()
		gets.Go(func() {
			for due := time.Now(); running.Err() == nil; due = due.Add(getEvery) {
				time.Sleep(time.Until(due))
				gets.Go(get)
			}
		})
		during()
	}()
	return times
}

// percentile is in milliseconds.
func percentile(times []time.Duration, percent int) float64 {
	slices.Sort(times)
	return times[(len(times)-1)*percent/100].Seconds() * 1000
}
