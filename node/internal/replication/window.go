package replication

import (
	"sync"
	"time"
)

const (
	firstWindow = 16 << 10
	maxWindow   = 512 << 10
	// queueTarget is how long moves may hold up a write, an election or a
	// heartbeat on the same link.
	queueTarget = 50 * time.Millisecond
)

// transferWindow bounds the bytes of moves that are on their way to one peer,
// to what the link carries in about queueTarget. One partition always may be.
type transferWindow struct {
	mu   sync.Mutex
	size int64
	// roundTrip is the shortest that has been measured.
	roundTrip time.Duration
	measuring bool
}

func (w *transferWindow) admits(inFlight int64) bool {
	w.mu.Lock()
	defer w.mu.Unlock()
	return inFlight < w.size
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
func (w *transferWindow) learn(inFlight int64, took time.Duration) {
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.measuring = false; w.roundTrip == 0 || took < w.roundTrip {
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
		from.link.Barrier(func() { from.window.learn(inFlight, clock.Now().Sub(sent)) })
	}
}
