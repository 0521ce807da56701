package pipe

import (
	"context"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/sync/semaphore"
)

// linkTurn is the longest that a link waits for its turn, or keeps another
// waiting. Its heartbeats wait with it, so this is well within a lease.
const linkTurn = 500 * time.Millisecond

// maxOverrun, times the room, bounds the frames of links with those that are out of turn.
const maxOverrun = 3

// turns bounds the bytes of the large frames that an Endpoint's pipes are
// receiving at once. A nil *turns has no bound.
type turns struct {
	room *semaphore.Weighted
	size int64
	// patience, if not zero, ends both a turn and the wait for one. Frames that
	// come in a burst then still take turns, and a slow one holds up no other.
	patience time.Duration
	// overrun has no patience: on a node that is itself slow, every frame is late.
	overrun *semaphore.Weighted
	bytes   atomic.Int64
}

func newTurns(size int64, patience time.Duration) *turns {
	if size <= 0 {
		return nil
	}
	return &turns{room: semaphore.NewWeighted(size), size: size, patience: patience, overrun: semaphore.NewWeighted(maxOverrun * size)}
}

// take waits for the turn of a frame of total bytes. It fails only if ctx ends.
func (t *turns) take(ctx context.Context, total int) (end func(), _ error) {
	if t == nil {
		return func() {}, nil
	}
	size := min(int64(total), t.size)
	endTurn, err := t.await(ctx, size)
	if err != nil {
		return nil, err
	}
	if err := t.overrun.Acquire(ctx, size); err != nil {
		endTurn()
		return nil, err
	}
	t.bytes.Add(size)
	return func() {
		t.bytes.Add(-size)
		t.overrun.Release(size)
		endTurn()
	}, nil
}

// receiving returns about how many bytes the frames have that take has let in.
func (t *turns) receiving() int64 {
	if t == nil {
		return 0
	}
	return t.bytes.Load()
}

// await returns when there is room for size bytes, or patience has run out.
func (t *turns) await(ctx context.Context, size int64) (end func(), _ error) {
	wait := ctx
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
