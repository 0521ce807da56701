package client

import (
	"fmt"
	"math/bits"
	"slices"
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/hearthcache/hearth/internal/pipe"
	"github.com/hearthcache/hearth/internal/pipepb"
	"github.com/hearthcache/hearth/internal/wire"
)

// table is what one node has said about the cluster.
type table struct {
	*pipepb.Table
	// holds says of each member whether it holds any partition.
	holds []bool
	// holding is how many members do.
	holding int
	// setAside has the boot ids of the members that it has set aside.
	setAside []uint64
}

func decodeTable(data []byte) (*table, error) {
	t := &table{Table: new(pipepb.Table)}
	if err := proto.Unmarshal(data, t.Table); err != nil {
		return nil, fmt.Errorf("%w: %w", wire.ErrMalformed, err)
	}
	members, holders := t.GetMembers(), t.GetHolders()
	if len(members) == 0 || bits.OnesCount(uint(len(holders))) != 1 || int64(slices.Max(holders)) > int64(len(members)) {
		return nil, fmt.Errorf("%w: the table does not add up", wire.ErrMalformed)
	}
	t.holds = make([]bool, len(members))
	for _, holder := range holders {
		if holder > 0 && !t.holds[holder-1] {
			t.holds[holder-1] = true
			t.holding++
		}
	}
	for _, member := range members[1:] {
		if member.GetSetAside() {
			t.setAside = append(t.setAside, member.GetBoot())
		}
	}
	return t, nil
}

func (t *table) sender() *pipepb.TableMember { return t.GetMembers()[0] }

// timing returns the sender's failure timeout, which is never so short that pings would flood it.
func (t *table) timing() pipe.Timing {
	if timeout := time.Duration(t.GetFailureTimeoutNanos()); timeout >= pipe.LeastTimeout {
		return pipe.Timing(min(timeout, pipe.UsualTimeout))
	}
	return 0
}

func (t *table) hasHolder(boot uint64) bool {
	i := slices.IndexFunc(t.GetMembers(), func(m *pipepb.TableMember) bool { return m.GetBoot() == boot })
	return i >= 0 && t.holds[i]
}

// beats reports whether t is the better table to follow. In a split, that is
// one from the larger side, which has more of the entries.
func (t *table) beats(other *table) bool {
	switch {
	case t.GetServing() != other.GetServing():
		return t.GetServing()
	case t.sender().GetDraining() != other.sender().GetDraining():
		return other.sender().GetDraining()
	}
	return t.holding > other.holding
}

// routes says where calls go, until it is outdated. It never changes.
type routes struct {
	// to has a connection for each partition, or is nil if there is none at all.
	to []*conn
	// followed is the node whose table gives the routes.
	followed *conn
	// relays take what cannot go straight to its holder, and watches.
	relays []*conn
	// serving is the nodes that say that they see min_members.
	serving []*conn
	// setAside is the nodes that others have set aside. Nothing is sent to them.
	setAside []*conn
	outdated chan struct{}
}

// setAside returns the nodes that a serving node has set aside, unless that
// leaves none. Their own tables say nothing: they may be stalled.
func setAside(conns []*conn) (aside []*conn) {
	var boots []uint64
	for _, c := range conns {
		if c.table.GetServing() && !c.stopping {
			boots = append(boots, c.table.setAside...)
		}
	}
	usable := false
	for _, c := range conns {
		if slices.Contains(boots, c.boot) {
			aside = append(aside, c)
		} else if c.table.GetServing() && !c.stopping {
			usable = true
		}
	}
	if !usable {
		return nil
	}
	return aside
}

// plan routes by one node's table, since a mix of them could straddle a
// split. It stays with the last one unless another is better.
func plan(conns []*conn, last *conn) *routes {
	next := &routes{setAside: setAside(conns), outdated: make(chan struct{})}
	byBoot := make(map[uint64]*conn, len(conns))
	for _, c := range conns {
		if c.stopping || slices.Contains(next.setAside, c) {
			continue
		}
		if byBoot[c.boot] = c; c.table.GetServing() {
			next.serving = append(next.serving, c)
		}
		if next.followed == nil || c.table.beats(next.followed.table) || c == last && !next.followed.table.beats(c.table) {
			next.followed = c
		}
	}
	if next.followed == nil {
		return next
	}

	t := next.followed.table
	members := make([]*conn, 1+len(t.GetMembers()))
	for i, member := range t.GetMembers() {
		c := byBoot[member.GetBoot()]
		if c == nil || !c.table.GetServing() {
			continue
		}
		if members[1+i] = c; t.holds[i] && !c.table.sender().GetDraining() {
			next.relays = append(next.relays, c)
		}
	}
	if len(next.relays) == 0 {
		next.relays = []*conn{next.followed}
	}
	next.to = make([]*conn, len(t.GetHolders()))
	for partition, holder := range t.GetHolders() {
		if next.to[partition] = members[holder]; members[holder] == nil {
			next.to[partition] = next.relays[partition%len(next.relays)]
		}
	}
	return next
}
