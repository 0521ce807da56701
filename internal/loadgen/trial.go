package loadgen

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"sync/atomic"
	"time"

	"github.com/hearthcache/hearth/cache"
)

// Trial measures a cache that may be in use. It touches only keys under a
// prefix of its own, gives each a ttl, and never loads.
type Trial struct {
	// Prefix starts every key, and TTL is what each gets.
	Prefix string
	TTL    time.Duration

	cache    *cache.Cache
	plan     Plan
	patience time.Duration
	data     *Data
	options  []cache.Option
}

// Outcome is the result of one workload. Misses are reads of an evicted key.
type Outcome struct {
	Workload  string        `json:"workload"`
	Calls     int64         `json:"calls"`
	Misses    int64         `json:"misses"`
	PerSecond float64       `json:"per_second"`
	P50       time.Duration `json:"p50_ns"`
	P90       time.Duration `json:"p90_ns"`
	P99       time.Duration `json:"p99_ns"`
	P999      time.Duration `json:"p999_ns"`
	Max       time.Duration `json:"max_ns"`
}

// Progress is told, every second, how far a workload has come.
type Progress func(workload string, elapsed time.Duration, calls int64)

// NewTrial prepares a trial. It gives up on a step that takes patience longer than planned.
func NewTrial(c *cache.Cache, plan Plan, keys, valueSize int, patience time.Duration) *Trial {
	prefix := "hearth-bench:" + rand.Text()[:10] + ":"
	// Each workload stores the keys anew, so they need to outlast only one.
	ttl := plan.Duration + 2*patience
	return &Trial{
		Prefix: prefix, TTL: ttl, cache: c, plan: plan, patience: patience, data: NewData(prefix, keys, valueSize),
		options: []cache.Option{cache.WithTTL(ttl), cache.WithIdle(0)},
	}
}

// Run measures reads, writes, and nine reads to one write. It stops at the
// first error, so as not to press a cluster that is overloaded.
func (t *Trial) Run(ctx context.Context, progress Progress) ([]Outcome, error) {
	var outcomes []Outcome
	for _, workload := range []struct {
		name   string
		writes int
	}{{"read", 0}, {"write", 100}, {"mixed", 10}} {
		if err := t.forEveryKey(ctx, t.set); err != nil {
			return nil, fmt.Errorf("storing the keys: %w", err)
		}
		outcome, err := t.measure(ctx, workload.name, workload.writes, progress)
		if err != nil {
			return nil, fmt.Errorf("the %s workload: %w", workload.name, err)
		}
		outcomes = append(outcomes, outcome)
	}
	return outcomes, nil
}

// Clean deletes the trial's keys.
func (t *Trial) Clean(ctx context.Context) error {
	return t.forEveryKey(ctx, func(ctx context.Context, i int) error { return t.cache.Delete(ctx, t.data.Key(i)) })
}

func (t *Trial) set(ctx context.Context, i int) error {
	return t.cache.Set(ctx, t.data.Key(i), t.data.Value(i), t.options...)
}

func (t *Trial) forEveryKey(ctx context.Context, do func(context.Context, int) error) error {
	const callers = 64
	ctx, cancel := context.WithTimeout(ctx, t.patience)
	defer cancel()
	return Each(ctx, t.data.Len(), callers, func(i int) error { return do(ctx, i) })
}

func (t *Trial) measure(ctx context.Context, name string, writes int, progress Progress) (Outcome, error) {
	ctx, cancel := context.WithTimeout(ctx, t.plan.Duration+t.patience)
	defer cancel()
	var misses atomic.Int64
	op := func(random uint64) error {
		i := t.data.Pick(random)
		if Writes(random, writes) {
			return t.set(ctx, i)
		}
		value, err := t.cache.Lookup(ctx, t.data.Key(i))
		switch {
		case errors.Is(err, cache.ErrNotFound):
			misses.Add(1)
			return nil
		case err != nil:
			return err
		}
		return t.data.Check(i, value)
	}

	var meter Meter
	var took time.Duration
	ended := make(chan error)
	start, seconds := time.Now(), time.NewTicker(time.Second)
	defer seconds.Stop()
	go func() {
		var err error
		took, err = meter.Run(ctx, t.plan, func() Op { return op })
		ended <- err
	}()
	for {
		select {
		case <-seconds.C:
			progress(name, time.Since(start), meter.Calls.Load())
		case err := <-ended:
			calls, at := meter.Calls.Load(), meter.Latency.Quantile
			return Outcome{
				Workload: name, Calls: calls, Misses: misses.Load(), PerSecond: float64(calls) / took.Seconds(),
				P50: at(0.5), P90: at(0.9), P99: at(0.99), P999: at(0.999), Max: at(1),
			}, err
		}
	}
}
