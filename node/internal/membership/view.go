package membership

import (
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/cespare/xxhash/v2"

	"github.com/hearthcache/hearth/internal/wake"
)

const (
	// graceRounds is how long a node declared dead stays a member. memberlist
	// declares healthy nodes dead when a refutation is lost, and when a split
	// heals with old verdicts still in the air. A beacon soon reverses that.
	// It counts rounds of beacons, so time that this node spends frozen is free.
	graceRounds = 3
	// maxLost bounds the addresses remembered of members that died or left.
	maxLost = 256
)

// view is who is alive, built from memberlist's events. Those arrive under
// memberlist's lock, so nothing here calls it or waits.
type view struct {
	selfID  string
	changed chan struct{}

	mu sync.Mutex
	// self is what this node publishes, and is a member even once it has left.
	self meta
	// alive is every node that memberlist counts, by id, with duplicates and self.
	alive map[string]memberState
	// unconfirmed is the nodes declared dead less than graceRounds ago.
	unconfirmed map[string]*memberState
	// current is what Members returns, derived from the three above.
	current []Member
	// digest is the XOR of the hashes in alive.
	digest uint64
	// arrivals numbers the members in the order in which they were seen.
	arrivals uint64
	// lost is oldest first, and has no address that is in alive.
	lost []loss
	// departures are the processes known to have left cleanly, oldest first.
	departures []processID
}

type memberState struct {
	Member
	hash, arrival uint64
	process       processID
	// leaving says that a leave notice, naming no process, has come from its address.
	leaving bool
	// rounds is how long it has been unconfirmed.
	rounds int
}

type loss struct {
	id, addr string
	process  processID
	at       time.Time
	// leaving says that the process was on its way out, however it ended.
	leaving bool
}

func newView(self meta) *view {
	return &view{
		selfID: self.id(), self: self, current: []Member{self.Member}, changed: make(chan struct{}, 1),
		alive: map[string]memberState{}, unconfirmed: map[string]*memberState{},
	}
}

// put records that a node is alive, with the meta that data encodes.
func (v *view) put(id string, member Member, data []byte) {
	v.mu.Lock()
	defer v.mu.Unlock()
	old, known := v.alive[id]
	seen := memberState{Member: member, hash: xxhash.Sum64(data), arrival: old.arrival, process: member.processID()}
	if dead := v.unconfirmed[id]; dead != nil {
		seen.arrival = dead.arrival
		delete(v.unconfirmed, id)
	} else if !known {
		v.arrivals++
		seen.arrival = v.arrivals
	}
	v.alive[id] = seen
	v.digest ^= old.hash ^ seen.hash
	v.lost = slices.DeleteFunc(v.lost, func(l loss) bool { return l.addr == member.GossipAddr })
	v.deriveLocked()
}

// remove records that a node has left or been declared dead.
func (v *view) remove(id string) {
	v.mu.Lock()
	defer v.mu.Unlock()
	old, known := v.alive[id]
	if !known {
		return
	}
	delete(v.alive, id)
	v.digest ^= old.hash
	if !v.hasLocked(old.GossipAddr) {
		v.lost = append(v.lost, loss{id, old.GossipAddr, old.process, time.Now(), old.leaving || old.Draining})
		v.lost = v.lost[max(0, len(v.lost)-maxLost):]
	}
	if !old.leaving && !v.hasLeftLocked(old.process) {
		v.unconfirmed[id] = &old
	}
	v.deriveLocked()
}

// endRound drops the unconfirmed members and the memories that have run their time.
func (v *view) endRound() {
	v.forgetDeparted()
	v.confirmDead(func(s *memberState) bool {
		s.rounds++
		return s.rounds >= graceRounds
	})
}

// confirmDead drops the unconfirmed members that match.
func (v *view) confirmDead(match func(*memberState) bool) {
	v.mu.Lock()
	defer v.mu.Unlock()
	before := len(v.unconfirmed)
	maps.DeleteFunc(v.unconfirmed, func(_ string, s *memberState) bool { return match(s) })
	if len(v.unconfirmed) < before {
		v.deriveLocked()
	}
}

// deriveLocked picks one node for each name: this one, or else the first seen
// alive, or else one whose death is unconfirmed.
func (v *view) deriveLocked() {
	chosen := make(map[string]memberState, len(v.alive))
	choose := func(s memberState) {
		if rival, taken := chosen[s.Name]; !taken || s.arrival < rival.arrival {
			chosen[s.Name] = s
		}
	}
	choose(memberState{Member: v.self.Member})
	for _, s := range v.alive {
		choose(s)
	}
	for _, s := range v.unconfirmed {
		choose(memberState{Member: s.Member, arrival: v.arrivals + s.arrival})
	}
	members := make([]Member, 0, len(chosen))
	for _, name := range slices.Sorted(maps.Keys(chosen)) {
		members = append(members, chosen[name].Member)
	}
	if !slices.Equal(members, v.current) {
		v.current = members
		wake.Signal(v.changed)
	}
}

func (v *view) setDraining() {
	v.mu.Lock()
	defer v.mu.Unlock()
	v.self.Draining = true
	v.deriveLocked()
}
