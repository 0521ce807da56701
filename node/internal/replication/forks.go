package replication

import (
	"slices"
	"time"

	"github.com/hearthcache/hearth/internal/wire"
	"github.com/hearthcache/hearth/node/internal/peerpb"
	"github.com/hearthcache/hearth/node/internal/replication/election"
)

const (
	// mergeWait is how long a holder waits for forks, before it stands again to learn which are left.
	mergeWait = 30 * time.Second
	// inquireEvery repeats an inquiry, since the copy may have gone to another holder.
	inquireEvery = time.Second
)

// forks are the peers whose copies a holder must merge before it serves. What it
// has won an election with, or has just merged, may be outdated, and
// theirs may have the writes that came after.
type forks struct {
	peers []*Peer
	until wire.Time
	// inquireAt is 0 if they offer their copies unasked.
	inquireAt wire.Time
}

// awaitForks has the winner wait for the voters that may have what its line lacks.
func (r *round) awaitForks(p *Partition, tally election.Tally, now wire.Time) {
	// A higher epoch need not be the later: it may be from a file, or have been founded
	// with a node that has since crashed, and then made up another majority.
	unordered := p.node.restart.unsettled.Load() || p.node.config.MinMembers > 1
	for _, vote := range tally {
		if vote.Withheld {
			r.voters[vote.Voter].inquire(p, now)
		} else if vote.Orphan != nil && unordered && !p.line.Covers(*vote.Orphan) {
			p.awaitFork(r.voters[vote.Voter], now)
		}
	}
}

// awaitOtherFiles follows a merge that has taken values from the peer.
func (from *Peer) awaitOtherFiles(p *Partition, now wire.Time) {
	for _, other := range from.othersWithFiles() {
		other.inquire(p, now)
	}
}

// othersWithFiles returns the other peers that still have saved copies.
func (from *Peer) othersWithFiles() (others []*Peer) {
	for _, other := range from.node.peers.All() {
		if other != from && other.status.Load().GetSaved() {
			others = append(others, other)
		}
	}
	return others
}

func (p *Partition) awaitFork(peer *Peer, now wire.Time) {
	if p.forks == nil {
		p.forks = &forks{until: now.Add(mergeWait)}
	}
	if !p.forks.has(peer) {
		p.forks.peers = append(p.forks.peers, peer)
	}
}

// inquire has p wait for the peer's copy, if it has one, and asks for it ahead of its turn.
func (from *Peer) inquire(p *Partition, now wire.Time) {
	if from.closed.Load() {
		return
	}
	p.awaitFork(from, now)
	p.forks.inquireAt = now.Add(inquireEvery)
	from.control(&peerpb.Control{Partition: uint32(p.index), Body: &peerpb.Control_Inquiry{Inquiry: &peerpb.Inquiry{}}})
	p.node.Wake()
}

func (from *Peer) onInquiry(p *Partition) {
	if p.role != roleOrphan {
		from.control(&peerpb.Control{Partition: uint32(p.index), Body: &peerpb.Control_NoOrphan{NoOrphan: &peerpb.NoOrphan{}}})
		return
	}
	p.corrected, p.inquired = nil, true
	if p.offeredTo == nil && p.claimant() == from {
		from.offer(p)
	}
	p.node.Wake()
}

// chaseForks is the reconciler's part in the wait.
func (p *Partition) chaseForks(now wire.Time) {
	switch f := p.forks; {
	case now >= f.until:
		p.orphan("a fork has not been merged")
	case f.inquireAt != 0 && now >= f.inquireAt:
		for _, peer := range f.peers {
			if !peer.outdated() {
				peer.inquire(p, now)
			}
		}
	}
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
