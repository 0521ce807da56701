package dispatch

import (
	"context"
	"encoding/binary"
	"slices"

	"github.com/hearthcache/hearth/internal/wire"
)

const (
	idSize = 8
	// MaxChain is the most bytes that a Chain has.
	MaxChain = idSize * (wire.MaxDepth + 1)
)

// Chain lists the ids of loads, of which each waits for the next.
//
// A load that waits tells the holder of what it reads the longest chain that
// ends in itself, and each holder keeps the longest that it is told for a load.
// Around a cycle the chains can only grow, wherever it was entered, until one
// reaches a load that it already has.
type Chain []byte

// Has reports whether the load with that id is in c.
func (c Chain) Has(id uint64) bool {
	for ; len(c) >= idSize; c = c[idSize:] {
		if binary.LittleEndian.Uint64(c) == id {
			return true
		}
	}
	return false
}

// chain returns the longest chain known that ends in l.
func (l *Load) chain(ctx context.Context) Chain {
	var longest Chain
	if l.parent != nil {
		longest = l.parent.chain(ctx)
	}
	// Of loads that run together, it goes on by the one that it has reached.
	id := l.ID
	for _, asked := range l.ask(ctx, wire.OpWaitedBy) {
		if asked.Ended && len(asked.Response.Value) > len(longest) {
			longest, id = asked.Response.Value, asked.Request.Version
		}
	}
	longest = binary.LittleEndian.AppendUint64(slices.Clip(longest), id)
	return longest[max(len(longest)-MaxChain, 0):]
}
