package following

import (
	"cmp"
	"errors"
	"fmt"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"github.com/hearthcache/hearth/internal/report"
	"github.com/hearthcache/hearth/internal/wire"
	"github.com/hearthcache/hearth/node/internal/following/journal"
)

// lease is how long entries are fresh after the moment that the origin has confirmed.
const lease = 2500 * time.Millisecond

var (
	errUnheard = errors.New("the origin has not been heard from yet")
	errLate    = fmt.Errorf("notifications are more than %v late", lease)
)

// stream is what is known of a cache's notifications. It never changes.
type stream struct {
	// The journals have had all that were committed between listening and confirmed.
	listening, confirmed wire.Time
	// until is the end of the lease.
	until wire.Time
}

// Follower follows the changes of one cache. It implements origin.Subscriber and
// caches.Follower, and starts to listen before the node has any partitions.
type Follower struct {
	clock  wire.Clock
	logger *slog.Logger

	stream                       atomic.Pointer[stream]
	notifications, interruptions atomic.Uint64
	// started is closed once it is known whether the origin can be followed.
	started chan struct{}
	start   func()

	// applying guards the next three, and comes before a partition's lock. Once
	// the node runs, copies is set for good; until then early takes its place.
	applying sync.Mutex
	burst    journal.Burst
	copies   *copies
	early    backlog

	// mu guards the rest, and orders the changes of stream.
	mu sync.Mutex
	// failure is why the origin cannot be heard, and outsider a member that does not follow.
	failure  error
	outsider string
	// following and logged are what the log has been told last.
	following bool
	logged    string
	loggedAt  wire.Time
}

// NewFollower returns a Follower that has heard nothing yet.
func NewFollower(clock wire.Clock, logger *slog.Logger) *Follower {
	f := &Follower{clock: clock, logger: logger, started: make(chan struct{})}
	f.start = sync.OnceFunc(func() { close(f.started) })
	f.stream.Store(&stream{listening: clock.Now()})
	return f
}

// Until implements caches.Follower.
func (f *Follower) Until() wire.Time { return f.stream.Load().until }

func (f *Follower) update(change func(*stream)) {
	f.mu.Lock()
	defer f.mu.Unlock()
	next := *f.stream.Load()
	change(&next)
	f.stream.Store(&next)
}

// Listening implements origin.Subscriber.
func (f *Follower) Listening() {
	f.endBurst()
	f.update(func(s *stream) { s.listening = f.clock.Now() })
}

// Changed implements origin.Subscriber.
func (f *Follower) Changed(key string) {
	f.notifications.Add(1)
	f.applying.Lock()
	defer f.applying.Unlock()
	if f.copies == nil {
		f.early.add(key)
		return
	}
	switch f.burst.Next(key == "", f.clock.Now()) {
	case journal.Drop:
		f.copies.drop(key)
	case journal.Flush:
		f.copies.flush()
	case journal.Defer:
	}
}

func (f *Follower) endBurst() {
	f.applying.Lock()
	defer f.applying.Unlock()
	if f.burst.End() {
		f.copies.flush()
	}
}

// CaughtUp implements origin.Subscriber.
func (f *Follower) CaughtUp(asOf time.Time) {
	f.endBurst()
	f.update(func(s *stream) {
		if s.confirmed, f.failure = f.clock.Of(asOf), nil; f.outsider == "" {
			s.until = s.confirmed.Add(lease)
		}
	})
	f.logState()
	f.start()
}

// Failed implements origin.Subscriber. It is known that notifications are being
// missed, so the lease ends at once.
func (f *Follower) Failed(cause error) {
	f.endBurst()
	f.update(func(s *stream) { f.failure, s.until = cause, min(s.until, f.clock.Now()) })
	f.logState()
	f.start()
}

// setOutsider takes in the name of a member that does not follow, or that there is none.
// Entries must not reach such a member, nor be trusted after it has had them.
func (f *Follower) setOutsider(name string) {
	f.update(func(s *stream) {
		if name != "" {
			s.until = min(s.until, f.clock.Now())
		} else if f.outsider != "" {
			s.listening, f.failure = f.clock.Now(), cmp.Or(f.failure, errUnheard)
		}
		f.outsider = name
	})
	f.logState()
}

// trouble says why the cache is not following, or is nil. It needs mu.
func (f *Follower) trouble() error {
	switch {
	case f.clock.Now() < f.Until():
		return nil
	case f.outsider != "":
		return fmt.Errorf("member %s has no notify for the cache, or runs a release without it", f.outsider)
	case f.failure != nil:
		return f.failure
	case f.Until() == 0:
		return errUnheard
	}
	return errLate
}

// logState tells of each change between following and not, and now and then of a new cause.
func (f *Follower) logState() {
	const newCauseAfter = time.Minute
	f.mu.Lock()
	defer f.mu.Unlock()
	switch trouble, now := f.trouble(), f.clock.Now(); {
	case trouble == nil && !f.following:
		f.logger.Info("following the origin's changes")
		f.following, f.logged, f.loggedAt = true, "", 0
	case trouble == nil, errors.Is(trouble, errUnheard):
	case trouble.Error() != f.logged && now.Sub(f.loggedAt) > newCauseAfter:
		f.logger.Warn("not following the origin's changes, so every read goes to the origin", "cause", trouble.Error())
		if f.following {
			f.interruptions.Add(1)
		}
		f.following, f.logged, f.loggedAt = false, trouble.Error(), now
	}
}

// Report implements caches.Follower.
func (f *Follower) Report() *report.Following {
	f.mu.Lock()
	defer f.mu.Unlock()
	described := &report.Following{Current: true, Notifications: f.notifications.Load(), Interruptions: f.interruptions.Load()}
	if trouble := f.trouble(); trouble != nil {
		described.Current, described.Cause = false, trouble.Error()
	}
	return described
}
