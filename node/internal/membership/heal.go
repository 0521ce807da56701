package membership

import (
	"math/rand/v2"
	"slices"
	"time"

	"github.com/hashicorp/memberlist"
)

const (
	knockInterval = 400 * time.Millisecond
	// freshLoss is how long a lost address gets a knock in every round. After
	// that it takes turns with the others, oldLossKnocks to a round.
	freshLoss     = 2 * time.Minute
	oldLossKnocks = 4
	// watchedSuccessors is how many members each node knocks at, so that a
	// restarted one is found even if its predecessor is down too.
	watchedSuccessors = 2
	// answersPerRound bounds the joins that knocks start. When a large split
	// heals everyone knocks at once, and one join tells all there is to know.
	answersPerRound = 3
	// redialInterval is how often TCP is tried where knocks have had no effect.
	redialInterval = 5 * time.Second
)

// healer is the state of the loop that knocks and answers knocks.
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
	rounds := time.NewTimer(knockInterval) // A ticker would fire twice after a freeze.
	defer rounds.Stop()
	for {
		select {
		case <-rounds.C:
			g.env.Pause()
			h.round()
			rounds.Reset(knockInterval)
		case k := <-g.knocks:
			if h.answers < answersPerRound && k.digest != g.view.knock().digest && h.startJoin(k.from) {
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
	h.knockAt(h.doors(lost), h.view.knock())
	for _, addr := range h.view.twins() {
		h.startJoin(addr)
	}
	if len(lost) > 0 && time.Since(h.dialled) >= redialInterval {
		h.dialled = time.Now()
		h.startJoin(sample(lost, 1)[0].addr)
	}
}

func (g *Gossip) knockAt(addrs []string, k knock) {
	message := encode(k.fields())
	for _, addr := range addrs {
		// The transport reports its own failures.
		_ = g.list.SendToAddress(memberlist.Address{Addr: addr}, message)
	}
}

// doors returns the addresses to knock at in this round.
func (h *healer) doors(lost []loss) []string {
	addrs := h.view.successors(watchedSuccessors)
	for _, s := range h.seeds {
		addrs = append(addrs, s.strangers(h.view)...)
	}
	old := 0
	for _, l := range lost {
		if time.Since(l.at) < freshLoss {
			addrs = append(addrs, l.addr)
		} else {
			old++
		}
	}
	for range min(old, oldLossKnocks) {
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
