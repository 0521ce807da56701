package origin

import (
	"context"
	"slices"
	"sync"

	"github.com/hearthcache/hearth/internal/memory"
)

// Budget bounds the memory of the bodies that a node is reading.
//
// A body of unknown length asks for more as it grows, so a plain semaphore
// could fill up with half-read bodies that all wait for one another. A Budget
// therefore sets a reserve aside, as large as the largest body, which serves
// one body at a time in order of arrival. Whoever has it can always finish.
// The rest is a pool for everyone.
type Budget struct {
	// Governor, if set before use, makes room for what is granted.
	Governor *memory.Governor

	bytes int64

	mu       sync.Mutex
	reserve  int64
	pooled   int64  // the sum of all claims' pooled
	reserved *claim // has the reserve; nil only while nobody waits
	waiting  []*claim
}

// NewBudget returns a budget of bytes. However small that is, a body of the
// largest size is admitted, and a quarter of bytes is left for others beside it.
func NewBudget(bytes int64) *Budget { return &Budget{bytes: bytes} }

// allow makes the reserve fit a body of size bytes.
func (b *Budget) allow(size int64) {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.reserve = max(b.reserve, size)
}

// claim is one body's share. Its fields are guarded by the budget's mutex.
type claim struct {
	budget  *Budget
	pooled  int64
	wanted  int64
	granted chan struct{}
}

// grow waits until the claim covers size bytes in all.
func (c *claim) grow(ctx context.Context, size int64) error {
	b := c.budget
	b.mu.Lock()
	c.wanted = size
	if b.grant(c) {
		b.mu.Unlock()
		return nil
	}
	granted := make(chan struct{})
	c.granted = granted
	b.waiting = append(b.waiting, c)
	b.mu.Unlock()

	select {
	case <-granted:
		return nil
	case <-ctx.Done():
		c.release()
		return ctx.Err()
	}
}

// release gives everything back. It may be called more than once.
func (c *claim) release() {
	b := c.budget
	b.mu.Lock()
	defer b.mu.Unlock()
	b.waiting = slices.DeleteFunc(b.waiting, func(other *claim) bool { return other == c })
	b.pooled -= c.pooled
	c.pooled = 0
	if b.reserved == c {
		b.reserved = nil
	}
	b.wake()
}

// grant gives c what it wants, if that can be done now.
func (b *Budget) grant(c *claim) bool {
	pool := max(b.bytes-b.reserve, b.bytes/4)
	switch {
	case b.reserved == c:
	case b.pooled-c.pooled+c.wanted <= pool:
		b.pooled += c.wanted - c.pooled
		c.pooled = c.wanted
	case b.reserved == nil:
		b.reserved = c
		b.pooled -= c.pooled
		c.pooled = 0
	default:
		return false
	}
	return true
}

// wake grants what it can, oldest first. One pass is enough: only the claim
// that takes the reserve frees anything, and all before it were granted.
func (b *Budget) wake() {
	b.waiting = slices.DeleteFunc(b.waiting, func(c *claim) bool {
		if !b.grant(c) {
			return false
		}
		close(c.granted)
		return true
	})
}
