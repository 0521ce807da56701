package main

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"time"

	"github.com/hearthcache/hearth/bench/internal/markdown"
	"github.com/hearthcache/hearth/cache"
	"github.com/hearthcache/hearth/internal/loadgen"
	"github.com/hearthcache/hearth/internal/units"
)

const (
	// scaleTarget is the least share of its rate that a node keeps with ten times the entries.
	scaleTarget  = 0.75
	scaleCallers = 64
	scaleRounds  = 3
	pacedCallers = 256
	// longestEvent bounds the wait for a GC cycle, or for the expired to go.
	longestEvent = 3 * time.Minute
)

// stocked is a node that holds all of data.
type stocked struct {
	*subject
	data *loadgen.Data
	// stocking is how long that took.
	stocking time.Duration
}

func (o *options) runScale(ctx context.Context) error {
	var nodes []*stocked
	for _, entries := range []int{o.entries / 10, o.entries} {
		s, err := o.start(ctx, 1, o.scaleMemory, "")
		if err != nil {
			return err
		}
		defer s.close()
		node := &stocked{subject: s, data: loadgen.NewData(keyPrefix, entries, usualValue)}
		if err := node.stock(ctx); err != nil {
			return err
		}
		nodes = append(nodes, node)
	}
	if err := o.compareSizes(ctx, nodes[0], nodes[1]); err != nil {
		return err
	}
	nodes[0].close()
	return o.timeEvents(ctx, nodes[1])
}

func (s *stocked) stock(ctx context.Context) error {
	start := time.Now()
	if err := s.store(ctx, s.data, 0, s.data.Len(), start.Add(longTTL)); err != nil {
		return err
	}
	s.stocking = time.Since(start)
	held, err := s.cache.Count(ctx)
	if err == nil && held != int64(s.data.Len()) {
		err = fmt.Errorf("the node holds %d of %d entries; raise -scale-memory", held, s.data.Len())
	}
	return err
}

// second calls for one second, on the first so many keys.
func (s *stocked) second(ctx context.Context, plan loadgen.Plan, keys int, write bool) (*loadgen.Meter, time.Duration, error) {
	ctx, cancel := context.WithTimeout(ctx, longestEvent)
	defer cancel()
	plan.Duration = time.Second
	meter, ttl := new(loadgen.Meter), []cache.Option{cache.WithTTL(longTTL)}
	took, err := meter.Run(ctx, plan, func() loadgen.Op {
		return func(random uint64) error {
			i := int(random % uint64(keys))
			if write {
				return s.cache.Set(ctx, s.data.Key(i), s.data.Value(i), ttl...)
			}
			value, err := s.cache.Get(ctx, s.data.Key(i))
			if err != nil {
				return err
			}
			return s.data.Check(i, value)
		}
	})
	return meter, took, errors.Join(err, s.Group().Err())
}

func (o *options) compareSizes(ctx context.Context, small, large *stocked) error {
	count := func(s *stocked) string { return loadgen.FormatCount(float64(s.data.Len())) + " entries" }
	table := [][]string{{"Calls a second", count(small), count(large), "Ratio"}}
	for _, verb := range []string{"Get", "Set"} {
		var rates [2][]float64
		for range scaleRounds {
			for i, s := range []*stocked{small, large} {
				meter, took, err := s.second(ctx, loadgen.Plan{Callers: scaleCallers, TimeEvery: 64}, s.data.Len(), verb == "Set")
				if err != nil {
					return err
				}
				rates[i] = append(rates[i], float64(meter.Calls.Load())/took.Seconds())
			}
		}
		few, many := median(rates[0]), median(rates[1])
		table = append(table, []string{verb, loadgen.FormatCount(few), loadgen.FormatCount(many), judged(many/few, many/few >= scaleTarget)})
	}
	memory, err := large.Nodes[0].Memory()
	if err != nil {
		return err
	}
	fmt.Fprintf(o.out, "Two nodes of %s in turn, %d callers, medians of %d rounds. The larger has %s resident. The target is %.2f.\n\n",
		units.FormatSize(o.scaleMemory), scaleCallers, scaleRounds, mebibytes(memory.Now), scaleTarget)
	markdown.Table(o.out, 1, table)
	return nil
}

func (o *options) timeEvents(ctx context.Context, s *stocked) error {
	table := [][]string{{"While", "Seconds", "p99, median second", "p99, worst second", "Longest"}}
	for _, event := range []struct {
		name string
		time func(context.Context, *stocked) ([]string, error)
	}{{"nothing else happens", o.timeCalm}, {"writes lead to a GC cycle", o.timeCollection}, {"nine tenths expire at once", o.timeExpiry}} {
		fmt.Fprintln(o.progress, "    timing while", event.name)
		cells, err := event.time(ctx, s)
		if err != nil {
			return fmt.Errorf("while %s: %w", event.name, err)
		}
		table = append(table, append([]string{event.name}, cells...))
	}
	fmt.Fprintf(o.out, "Latency of %d Gets a second on the larger node, each timed from when it fell due.\n\n", o.rate)
	markdown.Table(o.out, 1, table)
	return nil
}

// timeUntil reads the first tenth of the keys, second by second, until over.
func (o *options) timeUntil(ctx context.Context, s *stocked, over func() (bool, error)) ([]string, error) {
	var p99s []float64
	var longest time.Duration
	for start, done := time.Now(), false; !done; {
		if time.Since(start) > longestEvent {
			return nil, fmt.Errorf("it was not over after %v", longestEvent)
		}
		meter, _, err := s.second(ctx, loadgen.Plan{Callers: pacedCallers, Rate: o.rate}, s.data.Len()/10, false)
		if err != nil {
			return nil, err
		}
		p99s, longest = append(p99s, float64(meter.Latency.Quantile(0.99))), max(longest, meter.Latency.Quantile(1))
		if done, err = over(); err != nil {
			return nil, err
		}
	}
	return []string{
		strconv.Itoa(len(p99s)), loadgen.FormatLatency(time.Duration(median(p99s))),
		loadgen.FormatLatency(time.Duration(slices.Max(p99s))), loadgen.FormatLatency(longest),
	}, nil
}

func (o *options) timeCalm(ctx context.Context, s *stocked) ([]string, error) {
	end := time.Now().Add(3 * time.Second)
	return o.timeUntil(ctx, s, func() (bool, error) { return time.Now().After(end), nil })
}

// timeCollection overwrites one large value until the node's collector has run,
// so the cycle is one that the node chose, paced as any other.
func (o *options) timeCollection(ctx context.Context, s *stocked) ([]string, error) {
	const cycles = "go_gc_duration_seconds_count"
	before, err := s.Nodes[0].Metric(ctx, cycles)
	if err != nil {
		return nil, err
	}
	littering, stop := context.WithCancel(ctx)
	littered := make(chan error, 1)
	go func() {
		litter := make([]byte, 128*units.KiB)
		_, err := new(loadgen.Meter).Run(littering, loadgen.Plan{Callers: 1, Rate: 500, Duration: longestEvent}, func() loadgen.Op {
			return func(uint64) error { return s.cache.Set(littering, "litter", litter) }
		})
		littered <- err
	}()
	cells, err := o.timeUntil(ctx, s, func() (bool, error) {
		now, err := s.Nodes[0].Metric(ctx, cycles)
		return now > before, err
	})
	stop()
	if failure := <-littered; !errors.Is(failure, context.Canceled) {
		err = errors.Join(err, failure)
	}
	return cells, err
}

func (o *options) timeExpiry(ctx context.Context, s *stocked) ([]string, error) {
	kept := s.data.Len() / 10
	expiry := time.Now().Add(s.stocking*3/2 + 2*time.Second)
	if err := s.store(ctx, s.data, kept, s.data.Len(), expiry); err != nil {
		return nil, err
	}
	select {
	case <-time.After(time.Until(expiry) - time.Second/2):
	case <-ctx.Done():
		return nil, ctx.Err()
	}
	return o.timeUntil(ctx, s, func() (bool, error) {
		counts, err := s.counts(ctx)
		return counts.Expirations >= uint64(s.data.Len()-kept), err
	})
}
