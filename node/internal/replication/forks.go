package replication

import (
	"slices"
	"time"

	"github.com/hearthcache/hearth/internal/wire"
	"github.com/hearthcache/hearth/node/internal/replication/election"
)

// mergeWait is how long a holder waits for forks, before it stands again to learn which are left.
const mergeWait = 30 * time.Second

// forks are the voters whose copies a holder must merge before it serves. After
// a restart the highest version may be that of an old file, and a copy that has
// lost to it may have the writes that came after.
type forks struct {
	peers []*Peer
	until wire.Time
}

// forksOf returns nil if the voters have nothing that p's line lacks.
func (r *round) forksOf(p *Partition, tally election.Tally, now wire.Time) *forks {
	var peers []*Peer
	for _, vote := range tally {
		if vote.Orphan != nil && !p.line.Covers(*vote.Orphan) {
			peers = append(peers, r.voters[vote.Voter])
		}
	}
	if peers == nil {
		return nil
	}
	return &forks{peers: peers, until: now.Add(mergeWait)}
}

func (f *forks) has(peer *Peer) bool { return f != nil && slices.Contains(f.peers, peer) }

// forkResolved says that p has all that it needs of the peer's copy.
func (p *Partition) forkResolved(peer *Peer) {
	if !p.forks.has(peer) {
		return
	}
	if p.forks.peers = slices.DeleteFunc(p.forks.peers, func(other *Peer) bool { return other == peer }); len(p.forks.peers) == 0 {
		p.forks = nil
		p.node.Wake()
	}
}
