package origin

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"math"
	"runtime/debug"
	"sync/atomic"
	"time"

	"github.com/hearthcache/hearth/cache"
)

const (
	defaultTimeout  = 5 * time.Second
	defaultMaxLoads = 256
	// maxWait is for how many times its timeout a load may wait for its turn.
	// It leaves a cold batch several rounds of the slowest loads.
	maxWait = 4
	// maxAbandoned is how many loaders may still run past their timeout before
	// no more are started.
	maxAbandoned = 1024
)

// LongestLoad bounds a load with that timeout, its waits for a turn and for a call included.
func LongestLoad(timeout time.Duration) time.Duration {
	return (maxWait + 2) * min(timeout, 24*time.Hour)
}

// ShieldConfig describes a Shield. Only Load, or else Batch, is required.
type ShieldConfig struct {
	// Cache names the cache in logs and errors.
	Cache string
	Load  Func
	Batch BatchConfig
	// Timeout bounds a load from the moment it is sent.
	Timeout time.Duration
	// MaxLoads bounds the loads under way. One that timed out no longer counts,
	// and one that waits for a nested load lends its turn meanwhile.
	MaxLoads int
	Logger   *slog.Logger
	// OnLoad is told of each load that was sent, and of the error that Load
	// returns for it, which may be cache.ErrNotFound.
	OnLoad func(took time.Duration, err error)
}

// Shield stands between a cache and its origin. It has no goroutine of its
// own, and so needs no closing.
type Shield struct {
	config    ShieldConfig
	queue     *queue
	abandoned atomic.Int64
	backoff   *backoff
	log       *failureLog
	// batcher is nil unless the origin takes batches.
	batcher *batcher
}

// NewShield returns a shield around config.Load.
func NewShield(config ShieldConfig) *Shield {
	config.Timeout = cmp.Or(config.Timeout, defaultTimeout)
	config.MaxLoads = cmp.Or(config.MaxLoads, defaultMaxLoads)
	turns := config.MaxLoads
	if batch := config.Batch; batch.MaxCalls > 0 {
		// Then a load with a turn waits for no more than the calls under way, and the rest wait in the queue.
		turns = min(turns, batch.MaxCalls*min(batch.MaxKeys, turns))
	}
	s := &Shield{
		config:  config,
		queue:   &queue{limit: turns},
		backoff: newBackoff(),
		log:     &failureLog{logger: cmp.Or(config.Logger, slog.Default()).With("cache", config.Cache)},
	}
	if config.Batch.Load != nil {
		s.batcher = &batcher{config: config.Batch, timeout: config.Timeout, queue: s.queue, abandoned: &s.abandoned, reclaiming: make(chan struct{}, 1)}
	}
	return s
}

// Announce tells the shield of an origin that takes batches that Load is about
// to be called with t. The load keeps a batch open until arrived is closed,
// unless that is nil, since more misses may come till then.
func (s *Shield) Announce(t *Ticket, arrived <-chan struct{}) {
	t.announced, t.arrived = true, arrived
	s.batcher.expect(1)
}

// enter asks for t's turn. It returns what is closed when that comes, or nil if too many wait.
func (s *Shield) enter(t *Ticket) <-chan struct{} {
	granted := t.enter(s.queue)
	if t.announced {
		if t.arrived != nil {
			awaitArrival(t.arrived)
		}
		s.batcher.expect(-1)
	}
	return granted
}

func awaitArrival(arrived <-chan struct{}) {
	select {
	case <-arrived:
		return
	default:
	}
	late := time.NewTimer(maxGather)
	defer late.Stop()
	select {
	case <-arrived:
	case <-late.C:
	}
}

// Load is a Func. Its error is ctx's, or one of package cache: ErrNotFound,
// ErrTooLarge, ErrInvalid, ErrOverloaded, ErrLoadTimeout or ErrLoadFailed.
// If ctx has a Ticket, that steers the load.
func (s *Shield) Load(ctx context.Context, r Request) (Result, error) {
	ticket := ticketOf(ctx)
	if s.batcher != nil {
		defer s.batcher.expect(0) // A batch may be waiting for this load's turn.
	}
	defer ticket.end()
	if err := s.waitForTurn(ctx, ticket, r.Key); err != nil {
		return Result{}, err
	}
	if n := s.abandoned.Load(); n >= maxAbandoned {
		return Result{}, fmt.Errorf("%w: %d loaders of cache %s ignore their context and have not returned", cache.ErrOverloaded, n, s.config.Cache)
	}
	done, err := s.admit(ctx, ticket, r.Key)
	if err != nil {
		return Result{}, err
	}
	defer done()
	if !ticket.start() {
		return Result{}, context.Canceled
	}

	start := time.Now()
	result, err := s.run(ctx, r)
	if !errors.Is(err, cache.ErrLoadCycle) { // which says nothing of the origin
		err = s.judge(ctx, r.Key, err)
	}
	if s.config.OnLoad != nil {
		s.config.OnLoad(time.Since(start), err)
	}
	return result, err
}

func (s *Shield) waitForTurn(ctx context.Context, ticket *Ticket, key string) error {
	granted := s.enter(ticket)
	if err := ctx.Err(); err != nil {
		return err
	}
	if granted == nil {
		return fmt.Errorf("%w: %s, and %d more loads wait", cache.ErrOverloaded, s.describeFull(), maxQueued)
	}
	select {
	case <-granted:
		return nil
	default:
	}
	if err := s.backoff.check(key); err != nil && ticket.reentrant.Err() == nil {
		return err
	}
	limit := maxWait * min(s.config.Timeout, math.MaxInt64/maxWait)
	late := time.NewTimer(limit)
	defer late.Stop()
	select {
	case <-granted:
		return nil
	case <-late.C:
		return fmt.Errorf("%w: %s, and the load had no turn in %v", cache.ErrOverloaded, s.describeFull(), limit)
	case <-ctx.Done():
		return ctx.Err()
	}
}

func (s *Shield) describeFull() string {
	if s.queue.limit < s.config.MaxLoads {
		return fmt.Sprintf("cache %s is at the %d loads that max_batch and its connections allow", s.config.Cache, s.queue.limit)
	}
	return fmt.Sprintf("cache %s is at max_loads, %d", s.config.Cache, s.config.MaxLoads)
}

// admit applies the back-off, but not to a load that another load of this
// cache needs. That one may be the probe, which could then never succeed.
func (s *Shield) admit(ctx context.Context, ticket *Ticket, key string) (done func(), err error) {
	if ticket.reentrant.Err() == nil {
		ctx, cancel := context.WithCancel(ctx)
		defer cancel()
		defer context.AfterFunc(ticket.reentrant, cancel)()
		if done, err := s.backoff.admit(ctx, key); err == nil || ticket.reentrant.Err() == nil {
			return done, err
		}
	}
	return func() {}, ctx.Err()
}

type outcome struct {
	result Result
	err    error
}

// panicError is a loader's panic. The stack is for the log, not for callers.
type panicError struct{ value, stack string }

func (e panicError) Error() string { return "the loader panicked: " + e.value }

// guard runs a loader, and tells ended of its error however it ends.
func guard(load func() error, ended func(error)) {
	err := errors.New("the loader called runtime.Goexit")
	defer func() {
		if value := recover(); value != nil {
			err = panicError{fmt.Sprint(value), string(debug.Stack())}
		}
		ended(err)
	}()
	err = load()
}

// timeoutError is a load that passed the shield's timeout.
type timeoutError time.Duration

func (e timeoutError) Error() string {
	return fmt.Sprintf("no answer within load_timeout, %v", time.Duration(e))
}

// run calls the loader on another goroutine, so as to return in time even if
// the loader does not.
func (s *Shield) run(ctx context.Context, r Request) (Result, error) {
	if s.batcher != nil {
		return s.batcher.load(ctx, r.Key)
	}
	ctx, cancel := context.WithTimeoutCause(ctx, s.config.Timeout, timeoutError(s.config.Timeout))
	defer cancel()
	done, gaveUp := make(chan outcome), make(chan struct{})
	var result Result
	go guard(func() (err error) {
		result, err = s.config.Load(ctx, r)
		return err
	}, func(err error) {
		select {
		case done <- outcome{result, err}:
		case <-gaveUp:
			result.release()
			s.abandoned.Add(-1)
		}
	})

	select {
	case out := <-done:
		if out.err == nil {
			return out.result, nil
		}
		out.result.release()
		return Result{}, cmp.Or(context.Cause(ctx), out.err)
	case <-ctx.Done():
		s.abandoned.Add(1)
		close(gaveUp)
		return Result{}, context.Cause(ctx)
	}
}
