package journal

import (
	"time"

	"github.com/hearthcache/hearth/internal/wire"
)

const (
	// MaxRun is how many notifications in a row are taken one by one. More could
	// take so long that the last would be late.
	MaxRun = 100_000
	// flushEvery is the least time between two flushes within one run.
	flushEvery = 100 * time.Millisecond
)

// Action is what to do about a notification.
type Action uint8

// The actions. What is deferred is covered by a later flush.
const (
	Drop Action = iota
	Flush
	Defer
)

// Burst turns notifications that come too fast into a few flushes. A flush covers
// every commit so far, and so all the rest of the transaction that is being announced.
type Burst struct {
	run       int
	deferred  bool
	flushedAt wire.Time
}

// Next decides on a notification, which is for every key if all is set.
func (b *Burst) Next(all bool, now wire.Time) Action {
	b.run++
	switch {
	case !all && b.run <= MaxRun:
		return Drop
	case b.flushedAt != 0 && now.Sub(b.flushedAt) < flushEvery:
		b.deferred = true
		return Defer
	}
	b.deferred, b.flushedAt = false, now
	return Flush
}

// End ends the run, and reports whether a flush is owed.
func (b *Burst) End() (flush bool) {
	flush, *b = b.deferred, Burst{}
	return flush
}
