package origin

import (
	"context"
	"errors"
	"fmt"
	"hash/maphash"
	"sync"
	"time"

	"github.com/hearthcache/hearth/cache"
)

const (
	// downAfter is how many different keys must fail, with no answer between,
	// for the origin to count as down.
	downAfter = 16
	// suspectAfter is how many failures in a row make a key a suspect.
	suspectAfter = 3
	// The pause between probes doubles from minPause to maxPause.
	minPause = 100 * time.Millisecond
	maxPause = time.Second
	// All suspects together get one load each suspectEvery, and may save up
	// suspectBurst of them.
	suspectEvery = 250 * time.Millisecond
	suspectBurst = 8
	// maxRetryAfter caps an origin's Retry-After, so that a mistaken one does
	// not outlast the outage by hours.
	maxRetryAfter = time.Minute
	// maxFailing bounds the keys whose failures are remembered.
	maxFailing = 1024
)

// backoff decides which loads are sent to an origin that fails.
//
// It tells a broken origin from broken keys. A key that keeps failing is a
// suspect, and is paced by itself. Only failures of different keys mark the
// origin as down, which paces all keys until one gets an answer. Suspects have
// an allowance of their own, so they never use up the probes that would show
// the origin to be healthy.
//
// An unusable answer, such as a 400, shows that the origin is up. Its key is
// paced by itself and outside that allowance, so that bad keys, however many,
// hold back no other.
type backoff struct {
	seed maphash.Seed

	mu      sync.Mutex
	failing map[uint64]*failingKey
	// answers counts loads that the origin answered, and streak the different
	// keys that have failed since the last.
	answers uint64
	streak  int
	probes  pacer
	// suspectsPaid is the time up to which the suspects' allowance is spent.
	suspectsPaid time.Time
	// quietUntil is the end of the origin's Retry-After.
	quietUntil  time.Time
	lastCause   string
	lastFailure time.Time
	// trial is open while the first probe after a lull is under way. Loads
	// then wait for it: to refuse them on old evidence would fail a batch that
	// comes hours after the origin has recovered.
	trial chan struct{}
}

type failingKey struct {
	failures int
	answers  uint64 // backoff.answers when the key last counted toward the streak
	probes   pacer
	cause    string
	// unusable says that its failures were answers, and so no sign of an outage.
	unusable bool
}

// pacer spaces attempts ever further apart.
type pacer struct {
	pause time.Duration
	next  time.Time
}

func (p *pacer) step(now time.Time) {
	p.pause = min(max(2*p.pause, minPause), maxPause)
	p.next = now.Add(p.pause)
}

func newBackoff() *backoff {
	return &backoff{seed: maphash.MakeSeed(), failing: map[uint64]*failingKey{}}
}

func (b *backoff) down() bool { return b.streak >= downAfter }

func (b *backoff) isSuspect(key *failingKey) bool {
	return key != nil && !key.unusable && (key.failures >= suspectAfter || b.down())
}

// check returns an error if a load of key would be refused now.
func (b *backoff) check(key string) error {
	b.mu.Lock()
	defer b.mu.Unlock()
	if _, err := b.decide(key, false); b.trial == nil {
		return err
	}
	return nil
}

// admit lets a load of key be sent, or says why not. The caller calls done
// once it has reported the outcome.
func (b *backoff) admit(ctx context.Context, key string) (done func(), err error) {
	for {
		b.mu.Lock()
		probe, err := b.decide(key, true)
		trial := b.trial
		done = func() {}
		if probe && trial == nil && time.Since(b.lastFailure) >= maxPause {
			started := make(chan struct{})
			b.trial, done = started, func() {
				b.mu.Lock()
				defer b.mu.Unlock()
				if b.trial == started {
					b.endTrial()
				}
			}
		}
		b.mu.Unlock()
		if err == nil || trial == nil {
			return done, err
		}
		select {
		case <-trial:
		case <-ctx.Done():
			return nil, ctx.Err()
		}
	}
}

func (b *backoff) endTrial() {
	if b.trial != nil {
		close(b.trial)
		b.trial = nil
	}
}

// decide reports whether a load of key is a probe, which it uses up if send is set.
func (b *backoff) decide(key string, send bool) (probe bool, err error) {
	now := time.Now()
	failing := b.failing[maphash.String(b.seed, key)]
	if failing != nil && failing.unusable && now.Before(failing.probes.next) {
		return false, unusableError{backingOff(failing.cause)}
	}
	switch {
	case now.Before(b.quietUntil):
		return false, backingOff(b.lastCause)
	case b.isSuspect(failing):
		paid := later(b.suspectsPaid, now.Add(-suspectBurst*suspectEvery)).Add(suspectEvery)
		if now.Before(failing.probes.next) || now.Before(paid) {
			return false, backingOff(failing.cause)
		}
		if send {
			failing.probes.step(now)
			b.suspectsPaid = paid
		}
		return true, nil
	case b.down():
		if now.Before(b.probes.next) {
			return false, backingOff(b.lastCause)
		}
		if send {
			b.probes.step(now)
		}
		return true, nil
	}
	return false, nil
}

func backingOff(cause string) error {
	return fmt.Errorf("%w: backing off after: %s", cache.ErrLoadFailed, cause)
}

// answered notes that the origin gave a value for key, or said that there is
// none. It reports whether the origin was down until now.
func (b *backoff) answered(key string) (recovered bool) {
	b.mu.Lock()
	defer b.mu.Unlock()
	hash := maphash.String(b.seed, key)
	if b.isSuspect(b.failing[hash]) {
		clear(b.failing) // what healed this key may have healed the others
	}
	delete(b.failing, hash)
	return b.countAnswer()
}

// unusable is answered for an answer that is neither a value nor its absence.
func (b *backoff) unusable(key string, cause error) (recovered bool) {
	text := fmt.Sprintf("%.*v", maxCause, cause)
	b.mu.Lock()
	defer b.mu.Unlock()
	recovered = b.countAnswer()
	failing := b.record(maphash.String(b.seed, key), true)
	failing.cause = text
	if failing.failures++; failing.failures >= suspectAfter {
		failing.probes.step(time.Now())
	}
	return recovered
}

func (b *backoff) countAnswer() (recovered bool) {
	recovered = b.down()
	if recovered {
		// They stay suspects, lest they make the origin look down again.
		for _, other := range b.failing {
			other.failures = max(other.failures, suspectAfter)
		}
		b.suspectsPaid, b.lastFailure = time.Time{}, time.Time{}
	}
	b.answers++
	b.streak, b.probes = 0, pacer{}
	return recovered
}

// failed notes a failed load. It reports whether the origin now counts as down.
func (b *backoff) failed(key string, cause error) (down bool) {
	text := fmt.Sprintf("%.*v", maxCause, cause)
	b.mu.Lock()
	defer b.mu.Unlock()
	now := time.Now()
	b.lastCause, b.lastFailure = text, now
	b.endTrial()
	if status, ok := errors.AsType[statusError](cause); ok {
		b.quietUntil = later(b.quietUntil, now.Add(min(status.retryAfter, maxRetryAfter)))
	}

	failing := b.record(maphash.String(b.seed, key), false)
	if failing.failures == 0 || failing.answers != b.answers && failing.failures < suspectAfter {
		if b.streak++; b.streak == downAfter {
			b.probes.step(now)
		}
	}
	failing.failures++
	failing.answers, failing.cause = b.answers, text
	if b.isSuspect(failing) && failing.probes.next.IsZero() {
		failing.probes.step(now)
	}
	return b.down()
}

// record returns the record of a key, making one in place of any other if need
// be. A key that fails in the other way than before starts afresh.
func (b *backoff) record(hash uint64, unusable bool) *failingKey {
	if known := b.failing[hash]; known != nil && known.unusable == unusable {
		return known
	}
	delete(b.failing, hash)
	for other := range b.failing {
		if len(b.failing) < maxFailing {
			break
		}
		delete(b.failing, other)
	}
	b.failing[hash] = &failingKey{unusable: unusable}
	return b.failing[hash]
}

func later(a, b time.Time) time.Time {
	if a.After(b) {
		return a
	}
	return b
}
