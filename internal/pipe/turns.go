package pipe

import (
	"context"
	"sync"
	"time"

	"golang.org/x/sync/semaphore"
)

// linkTurn is the longest that a link waits for its turn, or keeps another
// waiting. Its heartbeats wait with it, so this is well within a lease.
const linkTurn = 500 * time.Millisecond

// turns bounds the bytes of the large frames that an Endpoint's pipes are
// receiving at once. A nil *turns has no bound.
type turns struct {
	room *semaphore.Weighted
	size int64
	// patience, if not zero, ends both a turn and the wait for one. Frames that
	// come in a burst then still take turns, and a slow one holds up no other.
	patience time.Duration
}

func newTurns(size int64, patience time.Duration) *turns {
	if size <= 0 {
		return nil
	}
	return &turns{room: semaphore.NewWeighted(size), size: size, patience: patience}
}

// take waits for the turn of a frame of total bytes. It fails only if ctx ends.
func (t *turns) take(ctx context.Context, total int) (end func(), _ error) {
	if t == nil {
		return func() {}, nil
	}
	size, wait := min(int64(total), t.size), ctx
	if t.patience > 0 {
		var cancel context.CancelFunc
		wait, cancel = context.WithTimeout(ctx, t.patience)
		defer cancel()
	}
	if t.room.Acquire(wait, size) != nil {
		return func() {}, ctx.Err()
	}
	release := sync.OnceFunc(func() { t.room.Release(size) })
	if t.patience == 0 {
		return release, nil
	}
	late := time.AfterFunc(t.patience, release)
	return func() {
		late.Stop()
		release()
	}, nil
}
