package sim

import (
	"fmt"
	"math/rand/v2"
	"time"

	"github.com/hearthcache/hearth/internal/testing/simnet"
	"github.com/hearthcache/hearth/ring"
)

const ms = time.Millisecond

// random draws the choices of one goroutine.
type random struct{ *rand.Rand }

func newRandom(seed, stream uint64) random { return random{rand.New(rand.NewPCG(seed, stream))} }

func (d random) oneIn(n int) bool { return d.IntN(n) == 0 }

// from returns a number from low to high, both included.
func (d random) from(low, high int) int { return low + d.IntN(high-low+1) }

func (d random) between(low, high time.Duration) time.Duration {
	return low + time.Duration(d.Int64N(int64(high-low)+1))
}

func pick[T any](d random, choices ...T) T { return choices[d.IntN(len(choices))] }

func shuffled[T any](d random, list []T) []T {
	mixed := make([]T, len(list))
	for i, j := range d.Perm(len(list)) {
		mixed[i] = list[j]
	}
	return mixed
}

// family is a kind of story, and the promises that hold in it.
type family struct {
	name  string
	story func(*run)
	// faults says that nodes or links fail, and merges that sides may
	// diverge, so that P5 is what holds.
	faults, merges bool
	minCopies      int
	// full says that nodes evict, and slow that calls may always take as long as after a crash.
	full, slow, thin bool
	// files says that the story needs a data_dir.
	files bool
}

// familyOf deals the families out in turn, so that any twenty seeds cover them all.
func familyOf(seed uint64) family {
	changes := family{name: "changes", story: (*run).changes, minCopies: 1}
	crashes := family{name: "crashes", story: (*run).crashes, faults: true, minCopies: 2}
	splits := family{name: "splits", story: (*run).splits, faults: true, merges: true, minCopies: 1}
	restarts := family{name: "restarts", story: (*run).restarts, faults: true, files: true, minCopies: 1}
	oldFiles := family{name: "old files", story: (*run).oldFiles, faults: true, merges: true, files: true, minCopies: 1}
	families := []family{
		changes, crashes, splits,
		{name: "blip", story: (*run).blip, faults: true, merges: true, minCopies: 1},
		changes, crashes, splits,
		{name: "disaster", story: (*run).disaster, faults: true, merges: true, minCopies: 1},
		changes, crashes,
		{name: "slow node", story: (*run).slowNode, faults: true, slow: true, minCopies: 2},
		{name: "slow node", story: (*run).slowNode, faults: true, slow: true, minCopies: 2},
		{name: "broken link", story: (*run).brokenLink, faults: true, minCopies: 1},
		restarts, oldFiles, oldFiles,
	}
	// Changes and crashes take turns on thin links, and on full nodes.
	const variations = 4
	turn := seed / uint64(len(families)+variations)
	thin, full, fullSplit := families[turn%2], families[turn%2], splits
	thin.name, thin.story, thin.thin, thin.slow = thin.name+" on thin links", thinLinks(thin.story), true, true
	families = append(families, thin)
	for _, f := range []family{full, fullSplit, []family{restarts, oldFiles}[turn%2]} {
		f.name, f.story, f.full = f.name+" when full", flooded(f.story), true
		families = append(families, f)
	}
	return families[seed%uint64(len(families))]
}

// plan is the cluster and the workload that a seed stands for.
type plan struct {
	seed uint64
	family
	nodes, copies, minMembers, partitions int
	link                                  simnet.Link
	skew                                  time.Duration
	// hotKeys are fought over. coolKeys are changed so seldom that often only
	// one side of a split does it.
	hotKeys, coolKeys int
	flushes           bool
	// nests says that loaders read other keys, and batches that they take many at once.
	nests, batches bool
	// grpcShare is the percentage of nodes and clients that have no direct pipes.
	grpcShare int
	fleet     fleet
	reloads   bool
}

func drawPlan(seed uint64) plan {
	d := newRandom(seed, 0)
	p := plan{
		seed: seed, family: familyOf(seed), nodes: pick(d, 2, 3, 3, 3, 4, 4, 5, 6), minMembers: 1,
		partitions: pick(d, 16, 16, 64), skew: pick(d, 0, time.Second, 5*time.Minute),
		hotKeys: d.from(2, 5), coolKeys: d.from(8, 32), flushes: d.oneIn(3),
	}
	p.copies = max(p.minCopies, pick(d, 1, 2, 2, 3))
	if d.oneIn(3) {
		p.minMembers = p.nodes/2 + 1
	}
	// On a thin link, a Flush of so many partitions alone would take seconds.
	if d.oneIn(40) && !p.thin {
		p.partitions = ring.Partitions
	}
	p.link.Delay = pick(d, 100*time.Microsecond, ms, 5*ms)
	p.link.Jitter = pick(d, p.link.Delay/4, 2*p.link.Delay)
	if d.oneIn(4) {
		// More would now and then silence a link for so long that it is a split.
		p.link.Loss = 0.002
	}
	p.nests = !d.oneIn(3)
	p.batches = !p.nests // A loader that keeps its context to itself could wait for its own batch.
	p.grpcShare = pick(d, 0, 0, 30, 100)
	p.fleet = drawFleet(d, p)
	p.reloads = newRandom(seed, 2).oneIn(4)
	return p
}

// resend is the time that lost packets may add to an exchange.
func (p plan) resend() time.Duration {
	if p.link.Loss > 0 {
		return 800 * ms
	}
	return 0
}

func (p plan) String() string {
	return fmt.Sprintf("seed %d (%s): %d nodes, copies %d, min_members %d, %d partitions, link %+v, skew up to %v, nested loads %t, batches %t, %d%% on gRPC, reloads %t, %+v",
		p.seed, p.name, p.nodes, p.copies, p.minMembers, p.partitions, p.link, p.skew, p.nests, p.batches, p.grpcShare, p.reloads, p.fleet)
}
