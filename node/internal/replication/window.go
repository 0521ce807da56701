package replication

import (
	"sync"
	"time"

	"github.com/hearthcache/hearth/internal/wire"
)

const (
	firstWindow = 16 << 10
	maxWindow   = 512 << 10
	// However fast the link, only so many partitions move at once, and so many records wait for a handover.
	maxPartitions, maxFrozen = 256, 2048
	// queueTarget is how long moves may hold up a write, an election or a
	// heartbeat on the same link.
	queueTarget = 50 * time.Millisecond
	// restartAfter is how long a window is believed with no new measurement.
	restartAfter = time.Second
)

// traffic is the moves that are on their way to one peer.
type traffic struct {
	partitions int
	bytes      int64
	// frozen counts the records of the partitions that are being handed over.
	frozen int
}

// transferWindow bounds the bytes of moves that are on their way to one peer,
// to what the link carries in about queueTarget. One partition always may be.
type transferWindow struct {
	mu   sync.Mutex
	size int64
	// roundTrip is the shortest that has been measured.
	roundTrip time.Duration
	measuring bool
	measured  wire.Time
}

func (w *transferWindow) admits(underWay traffic, now wire.Time) bool {
	w.mu.Lock()
	defer w.mu.Unlock()
	if now.Sub(w.measured) > restartAfter {
		w.size = min(w.size, firstWindow)
	}
	return underWay.bytes < w.size && underWay.partitions < maxPartitions && underWay.frozen < maxFrozen
}

// begin reports whether the caller is to measure a round trip, and call learn.
func (w *transferWindow) begin() bool {
	w.mu.Lock()
	defer w.mu.Unlock()
	idle := !w.measuring
	w.measuring = true
	return idle
}

// learn takes in how long a round trip took behind inFlight bytes.
func (w *transferWindow) learn(inFlight int64, sent, now wire.Time) {
	w.mu.Lock()
	defer w.mu.Unlock()
	took := now.Sub(sent)
	if w.measuring, w.measured = false, now; w.roundTrip == 0 || took < w.roundTrip {
		w.roundTrip = took
	}
	if queued := took - w.roundTrip; queued > queueTarget {
		w.size = max(min(w.size, inFlight*int64(w.roundTrip+queueTarget)/int64(took)), 1)
	} else {
		w.size = min(max(w.size, 2*inFlight), maxWindow)
	}
}

// measureLink times a round trip behind the bytes that have just been queued.
func (from *Peer) measureLink(inFlight int64) {
	clock := from.node.clock
	if sent := clock.Now(); from.window.begin() {
		from.link.Barrier(func() { from.window.learn(inFlight, sent, clock.Now()) })
	}
}
