package dispatch

import (
	"context"
	"fmt"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/hearthcache/hearth/internal/wake"
	"github.com/hearthcache/hearth/internal/wire"
)

const (
	firstBackoff = 2 * time.Millisecond
	maxBackoff   = 100 * time.Millisecond
	// patience ends the retries of a caller that set no deadline.
	patience = 30 * time.Second
)

// Route makes one attempt at calls.
type Route interface {
	// Send has each call answered exactly once, now or later, even if ctx ends
	// while it waits for room. It is done with the requests when it returns.
	Send(ctx context.Context, call *Call)
	// SendAll is Send for many, with one message for each destination.
	SendAll(ctx context.Context, calls []*Call)
	// Cancel tells the holder that nobody waits for a read that has been sent.
	// If that waits for a load, it is then answered Retry. Cancel never waits.
	Cancel(call *Call)
}

// Dispatcher repeats attempts until they give a final answer, and names each
// write so that it takes effect once however often it is sent.
type Dispatcher struct {
	route      Route
	clock      wire.Clock
	partitions int
	writes     *writeLog
}

// New returns a Dispatcher for a cluster with the given number of partitions.
func New(route Route, clock wire.Clock, partitions int) *Dispatcher {
	return &Dispatcher{route: route, clock: clock, partitions: partitions, writes: newWriteLog(partitions)}
}

// Partitions implements Backend.
func (d *Dispatcher) Partitions() int { return d.partitions }

// Do implements Backend.
func (d *Dispatcher) Do(ctx context.Context, call *Call) error {
	d.locate(ctx, call)
	d.writes.begin(&call.Request)
	defer d.writes.end(&call.Request)
	var pace backoff
	for {
		d.arm(call)
		d.route.Send(ctx, call)
		if call.load != nil && call.waiting() {
			d.awaitNested(ctx, call.load, []*Call{call})
		}
		if !call.Await(ctx) {
			d.giveUp(call)
			return pace.failure(ctx)
		}
		if settle(call, &pace) {
			return nil
		}
		if err := pace.wait(ctx); err != nil {
			return err
		}
	}
}

// DoAll implements Backend.
func (d *Dispatcher) DoAll(ctx context.Context, calls []*Call) error {
	for _, call := range calls {
		d.locate(ctx, call)
	}
	// A lock in the loop above would make it wait for each key's memory in turn.
	for _, call := range calls {
		d.writes.begin(&call.Request)
	}
	defer func() {
		for _, call := range calls {
			d.writes.end(&call.Request)
		}
	}()
	var pace backoff
	for open := calls; ; {
		d.arm(open...)
		d.route.SendAll(ctx, open)
		if nested := nestedOf(open); len(nested) > 0 {
			d.awaitNested(ctx, nested[0].load, nested)
		}
		d.endWritesBesideLoads(ctx, open)
		// The last is likely to be answered last, and then one wait serves for all.
		if len(open) > 0 {
			open[len(open)-1].Await(ctx)
		}
		var again []*Call
		for _, call := range open {
			// Once ctx has ended, this still collects the answers that came.
			answered := call.Await(ctx)
			if !answered {
				d.giveUp(call)
			}
			if !answered || !settle(call, &pace) {
				again = append(again, call)
			}
		}
		if open = again; len(open) == 0 {
			return nil
		}
		if err := pace.wait(ctx); err != nil {
			return err
		}
	}
}

// endWritesBesideLoads ends the writes among calls as they are answered, if another may wait
// long for a load. The holder keeps the receipt of every write since its writer's oldest open one.
func (d *Dispatcher) endWritesBesideLoads(ctx context.Context, calls []*Call) {
	if !slices.ContainsFunc(calls, func(call *Call) bool { return call.Request.Op.Loads() }) {
		return
	}
	for _, call := range calls {
		if call.Request.Op.Writes() && call.Await(ctx) && call.Response.Status != wire.Retry && call.Response.Status != wire.Lost {
			d.writes.end(&call.Request)
		}
	}
}

// giveUp lets the holder drop a load that only call was waiting for.
func (d *Dispatcher) giveUp(call *Call) {
	if call.Request.Op.Loads() {
		d.route.Cancel(call)
	}
}

func (d *Dispatcher) locate(ctx context.Context, call *Call) {
	call.ctx = ctx
	request := &call.Request
	if request.Op.Keyed() {
		call.Hash = wire.Hash(request.Key)
		request.Partition = wire.PartitionOf(call.Hash, d.partitions)
	}
}

// arm readies calls for an attempt. A write's age counts from the first
// attempt that may have had an effect.
func (d *Dispatcher) arm(calls ...*Call) {
	var now wire.Time
	for _, call := range calls {
		if call.inFlight = true; call.Answered() {
			call.state.Store(unanswered)
		}
		request := &call.Request
		if !request.Op.Writes() {
			continue
		}
		if now == 0 {
			now = d.clock.Now()
		}
		if request.Has(wire.Repeated) {
			request.Sent = now
		} else {
			request.Born = now
		}
	}
}

// settle reports whether the answer to an attempt is final.
func settle(call *Call, pace *backoff) bool {
	request, response := &call.Request, &call.Response
	doubtful := request.Has(wire.Repeated)
	switch response.Status {
	case wire.Retry, wire.Lost:
		if response.Status == wire.Lost && request.Op.Writes() {
			request.Flags |= wire.Repeated
			doubtful = true
		}
		pace.cause = response.Message
		if !pace.exhausted {
			return false
		}
		response.Status = wire.Unavailable
	case wire.Overloaded, wire.Unavailable, wire.Closed, wire.UnknownCache, wire.Unsupported, wire.Unauthorized, wire.Forbidden:
	default:
		doubtful = false
	}
	if doubtful {
		// This attempt had no effect, but that says nothing of the earlier one.
		response.Status = wire.OutcomeUnknown
	}
	call.Ended = true
	return true
}

// backoff paces the attempts of one Do or DoAll.
type backoff struct {
	delay     time.Duration
	since     time.Time
	exhausted bool
	cause     string
}

func (b *backoff) wait(ctx context.Context) error {
	if ctx.Err() != nil {
		return b.failure(ctx)
	}
	if b.delay == 0 {
		// The first retry goes at once: it usually has a better route already.
		b.delay, b.since = firstBackoff, time.Now()
		return nil
	}
	if !wake.After(ctx, b.delay/2+rand.N(b.delay/2)) {
		return b.failure(ctx)
	}
	b.delay = min(2*b.delay, maxBackoff)
	_, bounded := ctx.Deadline()
	b.exhausted = !bounded && time.Since(b.since) > patience
	return nil
}

func (b *backoff) failure(ctx context.Context) error {
	if b.cause == "" {
		return ctx.Err()
	}
	return fmt.Errorf("%w (last attempt: %s)", ctx.Err(), b.cause)
}
