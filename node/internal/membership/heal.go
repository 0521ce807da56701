package membership

import (
	"math/rand/v2"
	"slices"
	"time"

	"github.com/hashicorp/memberlist"
)

const (
	beaconInterval = 400 * time.Millisecond
	// freshLoss is how long a lost address gets a beacon in every round. After
	// that it takes turns with the others, oldLossBeacons to a round.
	freshLoss      = 2 * time.Minute
	oldLossBeacons = 4
	// watchedSuccessors is how many members each node sends beacons to, so that a
	// restarted one is found even if its predecessor is down too.
	watchedSuccessors = 2
	// answersPerRound bounds the joins that beacons start. When a large split
	// heals all send beacons at once, and one join tells all there is to know.
	answersPerRound = 3
	// redialInterval is how often TCP is tried where beacons have had no effect.
	redialInterval = 5 * time.Second
)

// healer is the state of the loop that sends and answers beacons.
type healer struct {
	*Gossip
	joining map[string]bool
	joined  chan string
	answers int
	turn    int
	dialled time.Time
}

func (g *Gossip) heal() {
	h := healer{Gossip: g, joining: map[string]bool{}, joined: make(chan string), dialled: time.Now()}
	rounds := time.NewTimer(beaconInterval) // A ticker would fire twice after a freeze.
	defer rounds.Stop()
	for {
		select {
		case <-rounds.C:
			g.env.Pause()
			h.round()
			rounds.Reset(beaconInterval)
		case b := <-g.beacons:
			if h.answers < answersPerRound && b.digest != g.view.beacon().digest && h.startJoin(b.from) {
				h.answers++
			}
		case addr := <-h.joined:
			delete(h.joining, addr)
		case <-g.name.lost:
			g.failed <- g.name.failure()
			g.depart()
			return
		case <-g.ctx.Done():
			return
		}
	}
}

func (h *healer) round() {
	h.answers = 0
	h.view.endRound()
	lost := h.view.losses()
	h.sendBeacon(h.beaconTargets(lost), h.view.beacon())
	for _, addr := range h.view.duplicates() {
		h.startJoin(addr)
	}
	if len(lost) > 0 && time.Since(h.dialled) >= redialInterval {
		h.dialled = time.Now()
		h.startJoin(sample(lost, 1)[0].addr)
	}
}

func (g *Gossip) sendBeacon(addrs []string, b beacon) {
	message := encode(b.fields())
	for _, addr := range addrs {
		// The transport reports its own failures.
		_ = g.list.SendToAddress(memberlist.Address{Addr: addr}, message)
	}
}

// beaconTargets returns the addresses that get a beacon in this round.
func (h *healer) beaconTargets(lost []loss) []string {
	addrs := h.view.successors(watchedSuccessors)
	for _, s := range h.seeds {
		addrs = append(addrs, s.nonMembers(h.view)...)
	}
	old := 0
	for _, l := range lost {
		if time.Since(l.at) < freshLoss {
			addrs = append(addrs, l.addr)
		} else {
			old++
		}
	}
	for range min(old, oldLossBeacons) {
		h.turn = (h.turn + 1) % old
		addrs = append(addrs, lost[h.turn].addr)
	}
	slices.Sort(addrs)
	return slices.Compact(addrs)
}

// startJoin joins addr in the background, unless that is under way.
func (h *healer) startJoin(addr string) bool {
	if h.joining[addr] {
		return false
	}
	h.joining[addr] = true
	h.loops.Go(func() {
		_ = h.join(addr) // A later round tries again, and memberlist logs the cause.
		send(h.ctx, h.joined, addr)
	})
	return true
}

// sample shuffles items and returns up to n of them.
func sample[T any](items []T, n int) []T {
	rand.Shuffle(len(items), func(i, j int) { items[i], items[j] = items[j], items[i] })
	return items[:min(n, len(items))]
}
