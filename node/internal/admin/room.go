package admin

import (
	"context"
	"sync"
	"time"

	"golang.org/x/sync/semaphore"
)

const (
	// A value up to smallValue takes no room, and so never waits behind large
	// ones: the limit on connections bounds those.
	smallValue = 16 << 10
	// memoryShare is the part of max_memory for values in transit.
	memoryShare = 16
	// roomTimeout bounds the wait for room, during which a request holds no value.
	roomTimeout = 2 * time.Second
)

// room bounds the bytes of the values that are being received and sent.
type room struct {
	// free is made on first use, since the node may be starting when Serve is called.
	free func() *semaphore.Weighted
}

func newRoom(node Node, maxValue int64) *room {
	return &room{sync.OnceValue(func() *semaphore.Weighted {
		return semaphore.NewWeighted(max(maxValue, node.Stats().MaxMemory/memoryShare))
	})}
}

// claim is the room of one request. It must be released.
type claim struct {
	room *room
	size int64
}

// try reports whether the claim covers size, growing it if that needs no wait.
func (c *claim) try(size int64) bool {
	if size <= max(smallValue, c.size) {
		return true
	}
	if !c.room.free().TryAcquire(size - c.size) {
		return false
	}
	c.size = size
	return true
}

// wait is try that waits its turn.
func (c *claim) wait(ctx context.Context, size int64) error {
	if c.try(size) {
		return nil
	}
	c.release() // or two claims could each hold what the other waits for
	ctx, cancel := context.WithTimeout(ctx, roomTimeout)
	defer cancel()
	if c.room.free().Acquire(ctx, size) != nil {
		return noRoom(size)
	}
	c.size = size
	return nil
}

func (c *claim) release() {
	if c.size > 0 {
		c.room.free().Release(c.size)
		c.size = 0
	}
}

func noRoom(size int64) error {
	return overloaded.because("no room for %d more bytes: values in transit through the admin endpoint "+
		"may take 1/%d of max_memory", size, memoryShare)
}
