package sim

import (
	"os"
	"path/filepath"
	"slices"
	"time"

	"github.com/hearthcache/hearth/internal/testing/sim/history"
)

// returnWait is how long a node with a file waits for the others.
const returnWait = 10 * time.Second

// keepFiles gives each node that starts from now on a data_dir that goes by its name.
func (c *cluster) keepFiles() { c.disks = c.t.TempDir() }

func (c *cluster) fileOf(name string) string { return filepath.Join(c.disks, name, "entries") }

// copyFile returns how to give any node the file that p has now.
func (c *cluster) copyFile(p *process) (giveTo func(name string)) {
	c.t.Helper()
	saved, err := os.ReadFile(c.fileOf(p.name))
	c.must(err)
	return func(name string) {
		c.journal.notef("%s gets an old file of %s", name, p.name)
		c.must(os.MkdirAll(filepath.Dir(c.fileOf(name)), 0o700))
		c.must(os.WriteFile(c.fileOf(name), saved, 0o600))
	}
}

// restarts is the story of P10 when every node returns in time. Nothing is lost.
func (r *run) restarts() {
	for range r.rand.from(1, 2) {
		if r.rand.oneIn(4) && len(r.live) < maxNodes {
			r.arrive(r.join())
			r.waitIntoMove()
		}
		from := r.now()
		r.startAll(r.stopAll(), returnWait-2*time.Second)
		r.settle()
		span := history.Span{From: from - r.copyTime(), To: r.now() + recovery}
		r.lossy, r.stalls, r.outages = append(r.lossy, span), append(r.stalls, span), append(r.outages, span)
		r.excuse(nil, span)
		r.hold(recovery)
	}
}

// oldFiles is the story of P10 when some nodes return long after the others have
// gone on, or never, and a file that has been used turns up again.
func (r *run) oldFiles() {
	r.diverge(func() {
		from := r.now()
		// Otherwise a node that is away may be the only one to know of a write.
		if r.neverStale = r.rand.oneIn(2); r.neverStale {
			r.rest()
			time.Sleep(r.copyTime())
		}
		stopped := shuffled(r.rand, r.stopAll())
		r.resting.Store(false)
		first := r.rand.from(r.minMembers, len(stopped))
		late := stopped[first:]
		if r.rand.oneIn(2) && r.minMembers == 1 {
			twin := &process{name: "twin", host: r.newNodeHost()}
			r.copyFile(pick(r.rand, stopped...))(twin.name)
			late = append(late, twin)
		}
		if len(late) > 0 && r.rand.oneIn(4) {
			r.deaths, late = append(r.deaths, death{late[0].host, r.now()}), late[1:]
		}
		r.startAll(stopped[:first], time.Second)
		r.settle()
		for range r.rand.from(1, 3) {
			r.startBurst()
			time.Sleep(r.rand.between(0, time.Second))
		}
		if r.rand.oneIn(2) {
			// Older files start beside newer ones, though never without any.
			again := shuffled(r.rand, r.stopAll())
			r.revive(again[0])
			late = slices.Concat(late, again[1:])
		}
		r.startAll(late, 2*time.Second)
		r.settle()
		r.excuse(nil, history.Span{From: from, To: r.now() + recovery})
		r.outage(recovery)
	})
}

// stopAll stops the nodes at once, into each other's handovers, or one after another.
func (r *run) stopAll() (stopped []*process) {
	stopped = shuffled(r.rand, r.live)
	manner := r.rand.IntN(4)
	var drains []func()
	r.startBurst()
	for _, p := range stopped {
		drains = append(drains, r.leave(p))
		switch {
		case manner == 0:
		case manner == 1, manner == 2 && r.rand.oneIn(2):
			r.waitIntoMove()
			r.startBurst()
		default:
			drains[len(drains)-1]()
			r.startBurst()
		}
	}
	for _, wait := range drains {
		wait()
	}
	time.Sleep(pick(r.rand, 0, r.rand.between(0, maxLifetime)))
	return stopped
}

// startAll starts the nodes in any order, at once or within some time.
func (r *run) startAll(stopped []*process, within time.Duration) {
	gap := pick(r.rand, 0, 20*r.link.Delay, within/time.Duration(len(stopped)+1))
	for _, p := range shuffled(r.rand, stopped) {
		r.revive(p)
		r.startBurst()
		time.Sleep(r.rand.between(0, gap))
	}
}
