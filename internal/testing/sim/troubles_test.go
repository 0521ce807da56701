package sim

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/hearthcache/hearth/cache"
	"github.com/hearthcache/hearth/internal/testing/sim/history"
	"github.com/hearthcache/hearth/internal/testing/simnet"
)

// slowNode is the story of a node that stalls over and over, or whose packets
// crawl. It must cost the callers of other nodes no more than its crash.
func (r *run) slowNode() {
	for r.spare() < 1 {
		r.arrive(r.join())
		r.settle()
	}
	victim := pick(r.rand, r.live...)
	r.startBurst()
	r.noteFault()
	span := history.Span{From: r.now() - r.copyTime()}
	var steady func()
	// Of two nodes with a slow link between them, neither can tell whose fault that is.
	if len(r.live) > 2 && r.rand.oneIn(3) {
		steady = r.crawl(victim)
	} else {
		steady = r.stutter(victim, r.rand.between(300*ms, 3*time.Second), pick(r.rand, 20*ms, 100*ms, 100*ms, 400*ms))
	}
	for range r.rand.from(2, 8) {
		r.hold(r.rand.between(0, 2*detection))
		r.startBurst()
	}
	steady()
	r.startBurst()
	time.Sleep(detection) // Packets that are still on their way may yet have it set aside.
	r.settle()
	span.To = r.now() + recovery
	r.stalls = append(r.stalls, span)
	r.excuse(victim, span)
	// Loads may be lost whenever it is taken over from or comes back, as around a crash.
	for _, at := range r.journal.timesOf("had no holder", "peer is up") {
		if at > span.From {
			r.lossy = append(r.lossy, history.Span{From: at - recovery, To: at + r.copyTime()})
		}
	}
}

func (r *run) crawl(p *process) (steady func()) {
	slow, hosts := r.link, r.net.Hosts()
	// A delay as long as the failure timeout would be a split.
	slow.Delay = r.rand.between(150*ms, slices.Min(r.fleet.timeouts)*8/15)
	r.setLinks(p.host, hosts, slow)
	return func() { r.setLinks(p.host, hosts, r.link) }
}

// brokenLink is the story of two nodes that cannot reach each other, while the
// rest reach both. There are no sides, so every key stays linearizable.
func (r *run) brokenLink() {
	for len(r.live) < 3 {
		r.arrive(r.join())
		r.settle()
	}
	nodes := shuffled(r.rand, r.live)
	r.startBurst()
	r.noteFault()
	r.outage(regroup)
	from := r.now()
	heal := r.split(nodes[:1], nodes[1:2])
	for range r.rand.from(1, 6) {
		r.hold(r.rand.between(0, 2*detection))
		r.startBurst()
	}
	heal()
	r.outage(regroup)
	r.settle()
	span := history.Span{From: from, To: r.now()}
	r.lossy, r.stalls = append(r.lossy, span), append(r.stalls, span)
}

// thinRate is the bytes a second on a thin link. A partition's filler takes it about 50 ms.
const thinRate = 200 << 10

// thinLinks runs a story with enough entries to keep thin links busy in every move.
func thinLinks(story func(*run)) func(*run) {
	return func(r *run) {
		r.fill(r.auditor.Cache(fillerCache), someKeys("filler", 10*r.plan.partitions), strings.Repeat("x", 1000))
		r.journal.notef("links carry %d bytes a second", thinRate)
		r.net.SetDefaultLink(simnet.Link{Delay: r.link.Delay, Jitter: r.link.Jitter, Loss: r.link.Loss, Rate: thinRate})
		story(r)
	}
}

// flooded runs a story while entries that nobody reads push out the others.
func flooded(story func(*run)) func(*run) {
	return func(r *run) {
		flood, d := r.auditor.Cache(fillerCache), newRandom(r.seed, 2)
		r.workers.Go(func() {
			for round := 0; r.ctx.Err() == nil; round++ {
				items := make([]cache.Item, d.from(1, 30))
				for i := range items {
					items[i] = cache.Item{Key: fmt.Sprint(round, "-", i), Value: make([]byte, d.from(1, 600))}
				}
				_, _ = flood.SetMany(r.ctx, items) // The callers' own calls are the ones that are judged.
				select {
				case <-r.nextBurst():
				case <-r.ctx.Done():
				case <-time.After(d.between(0, time.Second)):
				}
			}
		})
		story(r)
	}
}
