package dispatch

import (
	"context"

	"github.com/hearthcache/hearth/internal/wire"
)

// Together returns the Load that stands for loads of one cache which share a
// call of their loader. Whatever waits for one of them waits for all.
func Together(members []*Load, turn Turn) *Load {
	l := &Load{Turn: turn, members: members}
	if len(members) > 0 {
		l.ID, l.Cache, l.Key, l.Backend = members[0].ID, members[0].Cache, members[0].Key, members[0].Backend
	}
	for _, m := range members {
		l.Depth = max(l.Depth, m.Depth)
	}
	return l
}

// each returns the loads that l stands for.
func (l *Load) each() []*Load {
	if len(l.members) > 0 {
		return l.members
	}
	return []*Load{l}
}

// ask sends op about each of the loads to its key's holder. A call that got no answer has not Ended.
func (l *Load) ask(ctx context.Context, op wire.Op) []*Call {
	var calls []*Call
	for _, m := range l.each() {
		calls = append(calls, NewCall(wire.Request{Op: op, Cache: m.Cache, Key: m.Key, Version: m.ID}))
	}
	_ = l.Backend.DoAll(ctx, calls) // Ended says as much.
	return calls
}
