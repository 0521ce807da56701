package membership

import (
	"encoding/binary"
	"slices"
	"strconv"
	"time"

	"github.com/cespare/xxhash/v2"
)

const (
	// maxDepartures bounds the clean leaves that a node remembers, and
	// relayedDepartures is how many of the latest go with each beacon.
	maxDepartures     = 256
	relayedDepartures = 32
	// muteFor outlasts the 30 s in which memberlist gossips to the dead.
	muteFor = time.Minute
)

// processID tells one process from any other, also at the same address. It is
// part of the protocol.
type processID uint64

const processIDSize = 8

func (m Member) processID() processID {
	return processID(xxhash.Sum64String(m.GossipAddr + "#" + strconv.FormatUint(m.Boot, 10)))
}

// MarkLeft takes news, from outside gossip, that a member has left cleanly.
func (g *Gossip) MarkLeft(m Member) { g.view.markLeft(m.processID()) }

// markLeft records that a process has left cleanly, which memberlist's events do
// not tell from dying. It may come before or after the event.
func (v *view) markLeft(process processID) {
	v.mu.Lock()
	if process == v.self.processID() || slices.Contains(v.departures, process) {
		v.mu.Unlock()
		return
	}
	v.departures = append(v.departures, process)
	v.departures = v.departures[max(0, len(v.departures)-maxDepartures):]
	v.mu.Unlock()
	v.confirmDead(func(s *memberState) bool { return s.process == process })
}

func (v *view) hasLeftLocked(process processID) bool { return slices.Contains(v.departures, process) }

// noteLeaving takes the leave notice of a release that does not say which process is
// leaving. A late one may seem to be its successor's, so it is not passed on.
func (v *view) noteLeaving(addr string) {
	v.mu.Lock()
	for id, s := range v.alive {
		if s.GossipAddr == addr {
			s.leaving = true
			v.alive[id] = s
		}
	}
	v.lost = slices.DeleteFunc(v.lost, func(l loss) bool { return l.addr == addr })
	v.mu.Unlock()
	v.confirmDead(func(s *memberState) bool { return s.GossipAddr == addr })
}

// muted reports whether the node with this id has left, so that nothing may be
// sent to it. Whoever has its address now would take gossip for an invitation.
func (v *view) muted(id string) bool {
	v.mu.Lock()
	defer v.mu.Unlock()
	if s, alive := v.alive[id]; alive {
		return v.hasLeftLocked(s.process)
	}
	return slices.ContainsFunc(v.lost, func(l loss) bool { return l.id == id && v.hasLeftLocked(l.process) })
}

// forgetDeparted frees the room of those that memberlist has forgotten too.
func (v *view) forgetDeparted() {
	v.mu.Lock()
	defer v.mu.Unlock()
	v.lost = slices.DeleteFunc(v.lost, func(l loss) bool { return time.Since(l.at) > muteFor && !v.seeksLocked(l) })
}

// seeksLocked reports whether a lost address is worth a beacon.
func (v *view) seeksLocked(l loss) bool { return !l.leaving && !v.hasLeftLocked(l.process) }

func packProcesses(processes ...processID) string {
	packed := make([]byte, 0, len(processes)*processIDSize)
	for _, process := range processes {
		packed = binary.LittleEndian.AppendUint64(packed, uint64(process))
	}
	return string(packed)
}

func unpackProcesses(packed string) (processes []processID) {
	for rest := []byte(packed); len(rest) >= processIDSize && len(processes) < relayedDepartures; rest = rest[processIDSize:] {
		processes = append(processes, processID(binary.LittleEndian.Uint64(rest)))
	}
	return processes
}
