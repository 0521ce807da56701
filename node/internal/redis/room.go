package redis

import (
	"context"
	"sync/atomic"
	"time"

	"github.com/hearthcache/hearth/internal/memory"
	"github.com/hearthcache/hearth/internal/wake"
)

const (
	// memoryShare is the part of max_memory for commands and replies in transit.
	memoryShare = 8
	// commandSlack is what a command may have beside its value.
	commandSlack = 1 << 20
	// A connection holds up to allowance without taking room, and so small commands
	// never wait behind large ones. The governor bounds those.
	allowance = 32 << 10

	roomTimeout = 2 * time.Second
	roomPoll    = 2 * time.Millisecond

	noRoom   = "ERR overloaded: commands and replies in transit have taken their share of max_memory"
	noMemory = "ERR overloaded: connections have taken all the memory that max_memory allows"
)

// room bounds the memory that all connections hold beyond their allowances.
type room struct {
	limit    int64
	used     atomic.Int64
	governor *memory.Governor
}

// newRoom allows for a largest value twice: as it was received, and in a block or a program.
func newRoom(plan memory.Plan, maxValue int) *room {
	return &room{limit: max(plan.Total/memoryShare, 2*int64(maxValue+commandSlack)), governor: plan.Governor}
}

// largestCommand bounds the memory of one command.
func (r *room) largestCommand() int { return int(r.limit / 2) }

// admits tells the governor of bytes received, and of what their connection may take
// of its allowance. It reports whether the process can bear them.
func (r *room) admits(received int) bool {
	return !r.governor.Exhausted() && r.governor.Allocating(int64(allowance/2+min(received, allowance)))
}

// claim is the memory that one connection holds. Any goroutine may call try.
type claim struct {
	room *room
	held atomic.Int64
	// starved says that a wait has failed. The commands that came with that one do not each wait again.
	starved bool
}

// add changes what c holds, and reports whether the room is within its limit or was not needed.
func (c *claim) add(size int64) bool {
	held := c.held.Add(size)
	shared := max(held-allowance, 0) - max(held-size-allowance, 0)
	return shared == 0 || c.room.used.Add(shared) <= c.room.limit
}

// try takes size bytes, if that needs no wait.
func (c *claim) try(size int) bool {
	if c.add(int64(size)) {
		return true
	}
	c.release(size)
	return false
}

// wait is try that waits a while for others to release theirs.
func (c *claim) wait(ctx context.Context, size int) bool {
	for waited := time.Duration(0); !c.try(size); waited += roomPoll {
		hopeless := c.held.Load()+int64(size) > c.room.limit+allowance
		if c.starved = c.starved || hopeless || waited >= roomTimeout || !wake.After(ctx, roomPoll); c.starved {
			return false
		}
	}
	return true
}

// allocate is wait for memory that the caller is about to allocate.
func (c *claim) allocate(ctx context.Context, size int) bool {
	if !c.wait(ctx, size) {
		return false
	}
	if c.shares() && !c.room.governor.Allocating(int64(size)) {
		c.release(size)
		return false
	}
	return true
}

func (c *claim) release(size int) {
	if size != 0 {
		c.add(-int64(size))
	}
}

// ample reports whether size more bytes would leave half of the room free, or need none of it.
func (c *claim) ample(size int) bool {
	return c.held.Load()+int64(size) <= allowance || c.room.used.Load()+int64(size) <= c.room.limit/2
}

// shares reports whether c is past its allowance.
func (c *claim) shares() bool { return c.held.Load() > allowance }
