// Package journal makes the decisions of following from plain values: what a copy
// must drop to be current again, and when notifications are too many to take one
// by one. It has no clock, no store and no network.
package journal

import (
	"slices"

	"github.com/hearthcache/hearth/internal/wire"
)

const (
	// maxNotes keeps the search for an earlier note short.
	maxNotes = 64
	// noteSize is the memory of a note beside its key, with the slack of its slice.
	noteSize = 48
)

// Journal is the latest notifications about one partition. A notification
// arrives after its commit, so one that arrived before some time is about a
// commit before that time.
type Journal struct {
	// notes has each key once, in order of arrival.
	notes []note
	size  int
	// lostAt is the arrival of the latest note that has made room, and flushedAt that of the latest flush.
	lostAt, flushedAt wire.Time
}

type note struct {
	at  wire.Time
	key string
}

// Add notes that key has changed, and forgets the oldest notes to stay within limit bytes.
func (j *Journal) Add(key string, now wire.Time, limit int) {
	if i := slices.IndexFunc(j.notes, func(n note) bool { return n.key == key }); i >= 0 {
		j.remove(i)
	}
	j.notes, j.size = append(j.notes, note{now, key}), j.size+noteSize+len(key)
	for j.size > limit || len(j.notes) > maxNotes {
		j.lostAt = j.notes[0].at
		j.remove(0)
	}
}

func (j *Journal) remove(i int) {
	j.size -= noteSize + len(j.notes[i].key)
	j.notes = slices.Delete(j.notes, i, i+1)
}

// Flush notes that any key may have changed.
func (j *Journal) Flush(now wire.Time) { *j = Journal{flushedAt: now} }

// Repair is what makes a copy reflect all that a Journal has been told.
type Repair struct {
	// Keys have changed.
	Keys []string
	// Flush says that all keys have changed, and Expire that it is not known which have.
	Flush, Expire bool
}

// Repair returns that of a copy which reflects every commit before current, or of
// which nothing is known if that is zero. The journal has had every notification
// of a commit after listening.
func (j *Journal) Repair(current, listening wire.Time) (r Repair) {
	if j.flushedAt != 0 && j.flushedAt >= current {
		return Repair{Flush: true}
	}
	for _, n := range j.notes {
		if n.at >= current {
			r.Keys = append(r.Keys, n.key)
		}
	}
	r.Expire = current < listening || j.lostAt >= current
	return r
}
