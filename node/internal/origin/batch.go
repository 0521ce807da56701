package origin

import (
	"cmp"
	"context"
	"slices"
	"sync"
	"sync/atomic"
	"time"
)

// maxGather bounds the wait for loads that are on their way to a batch. It only
// matters if they are held up, as by the back-off.
const maxGather = 10 * time.Millisecond

// BatchFunc loads many keys, all different. It gives answer the outcome of each,
// by index, and may replace one that has no Release. A key that it leaves out
// gets the error that it returns, or else cache.ErrNotFound.
type BatchFunc func(ctx context.Context, keys []string, answer func(i int, result Result, err error)) error

// BatchConfig describes an origin that takes many keys at once.
type BatchConfig struct {
	Load BatchFunc
	// MaxKeys bounds one call, and MaxCalls, unless zero, the calls under way.
	MaxKeys, MaxCalls int
}

// batcher turns the loads that have their turn into calls of a BatchFunc.
//
// It knows which loads are on their way: those that were announced, and those
// that have a turn and have not joined. A call starts when there are none, so a
// lone miss waits for nothing, and the misses of one message share a call.
type batcher struct {
	config    BatchConfig
	timeout   time.Duration
	queue     *queue
	abandoned *atomic.Int64
	// reclaiming lets one call at a time take its turns back. Two that each had
	// some of theirs would wait for the other's.
	reclaiming chan struct{}

	// mu comes before the queue's lock.
	mu   sync.Mutex
	open []*member
	// announced counts the loads that have yet to ask for a turn, joined the
	// turns of those that are in open or in a call, and calls the calls under way.
	announced, joined, calls int
	// late runs while open waits for loads on their way, and sets overdue.
	late    *time.Timer
	overdue bool
}

// member is one load in a batcher, whose lock guards it.
type member struct {
	ctx    context.Context
	cancel context.CancelCauseFunc
	key    string
	// deadline is set by its first call, and expiry then ends ctx at that time.
	deadline time.Time
	expiry   *time.Timer
	// call is nil while it is in open.
	call *batchCall
	// done gets its outcome, unless it has left. Either makes it over.
	done chan outcome
	over bool
}

// expect changes the number of announced loads, and starts the calls that are due.
func (b *batcher) expect(n int) {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.announced += n
	b.startCalls()
}

// load has key loaded in a batch, and returns when ctx ends or the load times out at the latest.
func (b *batcher) load(ctx context.Context, key string) (Result, error) {
	ctx, cancel := context.WithCancelCause(ctx)
	defer cancel(nil)
	m := &member{ctx: ctx, cancel: cancel, key: key, done: make(chan outcome, 1)}
	b.mu.Lock()
	b.open = append(b.open, m)
	b.joined++
	b.startCalls()
	b.mu.Unlock()

	var out outcome
	select {
	case out = <-m.done:
	case <-ctx.Done():
		if b.leave(m) {
			return Result{}, context.Cause(ctx)
		}
		out = <-m.done
	}
	if out.err != nil {
		// The call has the same deadline, and may have met it a moment before expiry.
		if !time.Now().Before(m.deadline) {
			cancel(timeoutError(b.timeout))
		}
		return Result{}, cmp.Or(context.Cause(ctx), out.err)
	}
	return out.result, nil
}

// leave gives up on m, unless it has its outcome. The last to leave a call cancels it.
func (b *batcher) leave(m *member) bool {
	b.mu.Lock()
	defer b.mu.Unlock()
	if m.over {
		return false
	}
	m.over = true
	b.joined--
	call := m.call
	if call == nil {
		b.open = slices.DeleteFunc(b.open, func(other *member) bool { return other == m })
		return true
	}
	m.expiry.Stop()
	if call.waiting--; call.waiting == 0 {
		call.abandoned = true
		b.abandoned.Add(1)
		call.cancel()
	}
	return true
}

// finish gives m its outcome.
func (b *batcher) finish(m *member, out outcome) {
	if m.over {
		out.result.release()
		return
	}
	m.over = true
	b.joined--
	m.call.waiting--
	m.expiry.Stop()
	m.done <- out
}

func (b *batcher) startCalls() {
	for len(b.open) > 0 && (b.config.MaxCalls == 0 || b.calls < b.config.MaxCalls) {
		if len(b.open) < b.config.MaxKeys && !b.overdue && (b.announced > 0 || b.queue.turnsOut() > b.joined) {
			if b.late == nil {
				b.late = time.AfterFunc(maxGather, b.stopGathering)
			}
			return
		}
		b.start(b.take())
	}
	if len(b.open) == 0 && b.late != nil {
		b.late.Stop()
		b.late, b.overdue = nil, false
	}
}

func (b *batcher) stopGathering() {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.overdue = b.late != nil
	b.startCalls()
}

// take removes the next call's members from open. A key is there twice if its first load was voided.
func (b *batcher) take() (members []*member) {
	taken := make(map[string]bool, min(len(b.open), b.config.MaxKeys))
	b.open = slices.DeleteFunc(b.open, func(m *member) bool {
		if len(members) == b.config.MaxKeys || taken[m.key] {
			return false
		}
		members, taken[m.key] = append(members, m), true
		return true
	})
	return members
}
