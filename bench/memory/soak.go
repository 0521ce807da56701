package main

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/http/httptest"
	"runtime"
	"sync"
	"time"

	"github.com/hearthcache/hearth/bench/internal/markdown"
	"github.com/hearthcache/hearth/bench/internal/servers"
	"github.com/hearthcache/hearth/internal/loadgen"
	"github.com/hearthcache/hearth/internal/units"
	"github.com/hearthcache/hearth/node"
)

const (
	soakSamples = 90
	// restartEvery and printEvery count samples.
	restartEvery = 6
	printEvery   = 6
	// A series is flat if it grows by no more than this share, or by its slack.
	flatGrowth     = 0.05
	slackMiB       = 2
	slackGoroutine = 5
)

// series is one figure over time.
type series struct {
	name   string
	slack  float64
	values []float64
}

// trend compares the medians of the middle and the last third. The first is for warming up.
func (s series) trend() (middle, last float64, flat bool) {
	n := len(s.values)
	middle, last = median(s.values[n/3:2*n/3]), median(s.values[2*n/3:])
	return middle, last, last-middle <= max(flatGrowth*middle, s.slack)
}

// runSoak restarts only the third node, so that a leak in the other two has the whole run to show.
func (o *options) runSoak(ctx context.Context) error {
	origin := httptest.NewServer(http.HandlerFunc(serveOrigin))
	defer origin.Close()
	url := origin.URL + "/{key}"
	s, err := startSubject(ctx, servers.Hearth{
		Binary: o.binary, Nodes: 3, Copies: 2, MaxMemory: o.maxMemory, Redis: true, Caches: fmt.Sprintf("{%s: {origin: %q, redis_db: 1}}", loadedCache, url),
	})
	if err != nil {
		return err
	}
	defer s.close()
	embedded, err := s.Embed(ctx, map[string]node.CacheConfig{loadedCache: {Origin: url, RedisDB: new(1)}})
	if err != nil {
		return err
	}
	defer embedded.Close()
	ways, err := openWays(ctx, s, embedded.Cache(loadedCache))
	defer func() {
		for _, w := range ways {
			_ = w.close()
		}
	}()
	if err != nil {
		return err
	}
	return o.soakThrough(ctx, s, ways)
}

func (o *options) soakThrough(ctx context.Context, s *subject, ways []*way) error {
	c := newChurn(s, o.maxMemory)
	running, stop := context.WithCancelCause(ctx)
	var traffic sync.WaitGroup
	for _, w := range ways {
		traffic.Go(func() { stop(w.run(running)) })
	}
	traffic.Go(func() {
		// Restarts can make the soak run over, and the calls must outlast it.
		plan := loadgen.Plan{Callers: pacedCallers, Rate: o.rate, Duration: o.soak + 24*time.Hour}
		_, err := c.calls.Run(running, plan, func() loadgen.Op {
			return func(random uint64) error { return c.call(running, random) }
		})
		stop(err)
	})
	traffic.Go(func() {
		for running.Err() == nil {
			if err := c.visit(running); running.Err() == nil && c.errors.tolerate(err) != nil {
				stop(err)
			}
		}
	})
	all, times, err := o.observe(running, s)
	failed := c.errors.String() // before stopping cuts calls short
	if err != nil {
		err = errors.Join(err, context.Cause(running), s.Group().Err())
	}
	stop(nil)
	traffic.Wait()
	if err != nil {
		return err
	}
	for _, w := range ways {
		fmt.Fprintf(o.out, "%d further calls went through %s, and none failed.\n", w.calls, w.name)
	}
	return o.printSoak(ctx, c, failed, all, times)
}

func (o *options) observe(ctx context.Context, s *subject) (all []series, times []time.Duration, err error) {
	for _, name := range []string{"node 1", "node 2", "client"} {
		all = append(all, series{name: name + ", MiB", slack: slackMiB}, series{name: name + ", goroutines", slack: slackGoroutine})
	}
	start, ticks := time.Now(), time.NewTicker(o.soak/soakSamples)
	defer ticks.Stop()
	for n := 1; n <= soakSamples; n++ {
		select {
		case <-ticks.C:
		case <-ctx.Done():
			return nil, nil, ctx.Err()
		}
		values, err := sample(ctx, s)
		if err != nil {
			return nil, nil, err
		}
		for i, value := range values {
			all[i].values = append(all[i].values, value)
		}
		times = append(times, time.Since(start).Round(time.Second))
		if n%restartEvery == 0 && n < soakSamples {
			fmt.Fprintf(o.progress, "    %v: MiB and goroutines of node 1, node 2 and the client: %.0f\n", times[n-1], values)
			if err := s.Restart(ctx, 2, n/restartEvery%2 == 1); err != nil {
				return nil, nil, fmt.Errorf("restarting node 3: %w", err)
			}
		}
	}
	return all, times, nil
}

func sample(ctx context.Context, s *subject) (values []float64, err error) {
	for _, node := range s.Nodes[:2] {
		memory, err := node.Memory()
		if err != nil {
			return nil, err
		}
		goroutines, err := node.Metric(ctx, "go_goroutines")
		if err != nil {
			return nil, err
		}
		values = append(values, float64(memory.Now)/units.MiB, goroutines)
	}
	memory, err := servers.OwnMemory()
	return append(values, float64(memory.Now)/units.MiB, float64(runtime.NumGoroutine())), err
}

func (o *options) printSoak(ctx context.Context, c *churn, failed string, all []series, times []time.Duration) error {
	counts, err := c.counts(ctx)
	if err != nil {
		return err
	}
	var peak int64
	for _, node := range c.Nodes {
		memory, err := node.Memory()
		if err != nil {
			return err
		}
		peak = max(peak, memory.Peak)
	}
	share := float64(peak) / float64(o.maxMemory)
	fmt.Fprintf(o.out, `A soak of three servers and an embedded node, of %s each, with %d calls a second. Node 3 was restarted %d times, drained and killed in turn.
%d clients came and went, and watched %d events. Node 1 counted %d evictions and %d expirations.
Peak resident memory ÷ limit: %s. p99: %s. Errors in %d calls: %s.

`, units.FormatSize(o.maxMemory), o.rate, (soakSamples-1)/restartEvery, c.visits, c.events, counts.Evictions, counts.Expirations,
		judged(share, share <= peakTarget), loadgen.FormatLatency(c.calls.Latency.Quantile(0.99)), c.calls.Calls.Load(), failed)

	timeline, verdicts := [][]string{{"Time"}}, [][]string{{"Median of", "Middle third", "Last third", "Trend"}}
	for _, s := range all {
		timeline[0] = append(timeline[0], s.name)
		middle, last, flat := s.trend()
		verdict := "MISS growing"
		if flat {
			verdict = "flat"
		}
		verdicts = append(verdicts, []string{s.name, loadgen.FormatCount(middle), loadgen.FormatCount(last), verdict})
	}
	for i := printEvery - 1; i < len(times); i += printEvery {
		row := []string{times[i].String()}
		for _, s := range all {
			row = append(row, loadgen.FormatCount(s.values[i]))
		}
		timeline = append(timeline, row)
	}
	markdown.Table(o.out, 1, timeline)
	fmt.Fprintf(o.out, "Flat means growth of at most %.0f%%, %d MiB or %d goroutines.\n\n", 100*flatGrowth, slackMiB, slackGoroutine)
	markdown.Table(o.out, 1, verdicts)
	return nil
}
