// Package loadgen calls an operation from many goroutines and measures it, at
// next to no cost of its own. It serves "hearth bench" and the tools in bench/.
package loadgen

import (
	"context"
	"math/rand/v2"
	"sync"
	"sync/atomic"
	"time"
)

// Op is one call. It picks its key by random, whose bits are all uniform. An
// error ends the run, so an Op that tolerates some counts them itself.
type Op func(random uint64) error

// Plan describes a run.
type Plan struct {
	Callers  int
	Duration time.Duration
	// Rate, if positive, is how many calls fall due in a second. Each is timed
	// from when it was due, so a stall counts against every call that it held
	// up, and the run lasts until all are made. With no Rate, each caller calls
	// again as soon as it has its answer.
	Rate int
	// TimeEvery, in a run with no Rate, times only one call in so many.
	TimeEvery int
}

// Meter is what runs have measured. It may be read while they go on.
type Meter struct {
	Calls   atomic.Int64
	Latency Histogram
}

// Run gives each caller an Op from newOp, and returns how long the run took.
// If ctx ends or an Op fails, it waits for the calls under way and returns the cause.
func (m *Meter) Run(ctx context.Context, plan Plan, newOp func() Op) (time.Duration, error) {
	ctx, fail := context.WithCancelCause(ctx)
	defer fail(nil)
	ops := make([]Op, plan.Callers)
	for i := range ops {
		ops[i] = newOp()
	}
	var stop atomic.Bool
	defer context.AfterFunc(ctx, func() { stop.Store(true) })()

	var callers sync.WaitGroup
	spawn := func(loop func(Op) error) {
		for _, op := range ops {
			callers.Go(func() {
				if err := loop(op); err != nil {
					fail(err)
				}
			})
		}
	}
	start := time.Now()
	if plan.Rate > 0 {
		due := make(chan time.Time, plan.Callers)
		spawn(func(op Op) error { return m.callWhenDue(op, due) })
		if err := schedule(ctx, plan, due); err != nil {
			fail(err)
		}
		close(due)
	} else {
		defer time.AfterFunc(plan.Duration, func() { stop.Store(true) }).Stop()
		spawn(func(op Op) error { return m.callBackToBack(op, max(plan.TimeEvery, 1), &stop) })
	}
	callers.Wait()
	return time.Since(start), context.Cause(ctx)
}

func (m *Meter) callBackToBack(op Op, timeEvery int, stop *atomic.Bool) error {
	random := rand.NewPCG(rand.Uint64(), rand.Uint64())
	var uncounted int64
	defer func() { m.Calls.Add(uncounted) }()
	// Callers that are answered together would otherwise all time the same round.
	for untimed := rand.IntN(timeEvery); !stop.Load(); untimed-- {
		if untimed > 0 {
			if err := op(random.Uint64()); err != nil {
				return err
			}
			uncounted++
			continue
		}
		start := time.Now()
		if err := op(random.Uint64()); err != nil {
			return err
		}
		m.Latency.Record(time.Since(start))
		m.Calls.Add(uncounted + 1)
		uncounted, untimed = 0, timeEvery
	}
	return nil
}

func (m *Meter) callWhenDue(op Op, due <-chan time.Time) error {
	for at := range due {
		if err := op(rand.Uint64()); err != nil {
			return err
		}
		m.Latency.Record(time.Since(at))
		m.Calls.Add(1)
	}
	return nil
}

// shortestTick bounds the cost of waking. At higher rates several calls fall due together.
const shortestTick = 100 * time.Microsecond

// schedule sends the time of each call once it has come. The times never slip,
// however long the callers keep it waiting.
func schedule(ctx context.Context, plan Plan, due chan<- time.Time) error {
	perTick := int64((shortestTick*time.Duration(plan.Rate) + time.Second - 1) / time.Second)
	tick := time.Duration(perTick) * time.Second / time.Duration(plan.Rate)
	ticks, err := newTicker(tick)
	if err != nil {
		return err
	}
	defer ticks.close()
	for call := range int64(plan.Duration.Seconds() * float64(plan.Rate)) {
		at := ticks.start.Add(time.Duration(call/perTick+1) * tick)
		for time.Until(at) > 0 {
			if err := ticks.wait(); err != nil {
				return err
			}
		}
		select {
		case due <- at:
		case <-ctx.Done():
			return nil
		}
	}
	return nil
}

// Each calls do for 0 to n-1 from so many callers, and stops at the first error.
func Each(ctx context.Context, n, callers int, do func(i int) error) error {
	ctx, fail := context.WithCancelCause(ctx)
	defer fail(nil)
	var next atomic.Int64
	var group sync.WaitGroup
	for range min(callers, n) {
		group.Go(func() {
			for i := int(next.Add(1) - 1); i < n && ctx.Err() == nil; i = int(next.Add(1) - 1) {
				if err := do(i); err != nil {
					fail(err)
				}
			}
		})
	}
	group.Wait()
	return context.Cause(ctx)
}
