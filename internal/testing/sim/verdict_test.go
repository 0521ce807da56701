package sim

import (
	"slices"
	"strings"
	"time"

	"github.com/hearthcache/hearth/cache"
	"github.com/hearthcache/hearth/internal/testing/sim/history"
	"github.com/hearthcache/hearth/internal/testing/simnet"
	"github.com/hearthcache/hearth/internal/wire"
)

// verdict is what a story notes down about its faults, so that the checkers
// allow what the promises allow and no more.
type verdict struct {
	// lossy and stalls are as in history.History. In outages calls may wait.
	lossy, stalls, outages []history.Span
	excuses                []excuse
	frozenAt               map[*process]time.Duration
	watches                []watched

	// apart lasts from the first fault that P4 does not cover until the
	// cluster has settled.
	apart     history.Span
	divisions []division
	deaths    []death
	// lastSides are those of the split that healed last, which may stay apart until regroupedAt.
	lastSides   [][]*process
	regroupedAt time.Duration
	// narrowLoss narrows the loss that is allowed from partitions to their sixteenths.
	narrowLoss bool
	// neverStale says that no read may be stale even while copies differ.
	neverStale bool
}

// excuse lets some callers fail for a while.
type excuse struct {
	history.Span
	covers func(*caller) bool
}

type watched struct {
	*history.Watch
	only *process
}

// division is a time when nothing passed between sides.
type division struct {
	history.Span
	sides [][]*simnet.Host
}

type death struct {
	host *simnet.Host
	at   time.Duration
}

// excuse covers the callers that can ask only p, or all if p is nil.
func (r *run) excuse(p *process, span history.Span) {
	r.excuses = append(r.excuses, excuse{span, func(c *caller) bool { return p == nil || c.node == p }})
}

func (r *run) excuseHosts(hosts []*simnet.Host, span history.Span) {
	r.excuses = append(r.excuses, excuse{span, func(c *caller) bool { return slices.Contains(hosts, c.host) }})
}

func (r *run) outage(d time.Duration) {
	r.outages = append(r.outages, history.Span{From: r.now(), To: r.now() + d + r.resend()})
}

// copyTime is how long loads and reads, which nobody waits for, may take to
// reach the backups.
func (r *run) copyTime() time.Duration { return 500*ms + r.resend() }

// noteFault notes that a node crashes or freezes now.
func (r *run) noteFault() {
	r.lossy = append(r.lossy, history.Span{From: r.now() - r.copyTime(), To: r.now() + r.link.Delay + r.link.Jitter})
	r.outage(recovery)
}

// history puts the callers' records together with what the faults excuse.
func (r *run) history() *history.History {
	h := r.recorder.History()
	h.Lossy, h.Stalls, h.Apart = r.lossy, r.stalls, r.apart
	// A node that thaws within its lease may begin loads before it reads that it has been set aside.
	for _, at := range r.journal.timesOf("have set this one aside") {
		h.Lossy = append(h.Lossy, history.Span{From: at, To: at + r.link.Delay + r.link.Jitter})
	}
	h.Slack = 20*(r.link.Delay+r.link.Jitter) + r.resend()
	for _, c := range r.callers {
		for _, op := range c.ops {
			op.Excused = op.Excused || r.excused(c, op)
			op.Expired = op.Expired || r.waitedForOverdueLoad(h, op)
			op.Doubted = op.Kind.Writes() && r.doubted(c, op)
			if op.Kind == history.GetOrLoad && (op.Cancelled || op.Value != "" && c.node != nil && r.excused(c, op)) {
				r.abandon(h, op)
			}
			// Under min_members the majority's outcome prevails, unless all who knew it have died.
			op.Straddles = op.Kind.Writes() && r.merges && (r.minMembers == 1 || op.Doubted) && op.Outcome == history.Answered &&
				op.Overlaps(r.apart) && op.To-op.From > 2*r.link.Delay
		}
		h.Ops = append(h.Ops, c.ops...)
	}
	r.noteStrandedPermits(h)
	for _, w := range r.watches {
		if w.only != nil && !slices.Contains(r.live, w.only) {
			w.Cut, w.Excused = true, true
		}
		h.Watches = append(h.Watches, w.Watch)
	}
	return h
}

// noteStrandedPermits allows for permits that nobody uses, and for which others then wait.
func (r *run) noteStrandedPermits(h *history.History) {
	const permitSilence = 2 * time.Second
	for _, c := range r.callers {
		for _, load := range c.ops {
			if load.Kind != history.GetOrLoad {
				continue
			}
			since, stranded := r.strandedSince(c, load)
			if !stranded {
				continue
			}
			held := history.Span{From: load.From, To: since + permitSilence}
			for _, op := range h.Ops {
				if op.Key == load.Key && (op.Kind == history.Get || op.Kind == history.GetOrLoad) && op.Overlaps(held) {
					op.HeldUntil = max(op.HeldUntil, held.To)
				}
			}
		}
	}
}

// strandedSince returns from when the permit of a GetOrLoad may have gone unused.
func (r *run) strandedSince(c *caller, load *history.Op) (since time.Duration, stranded bool) {
	// The client that sees all sides of a split may get a permit from one, and send its result to another.
	if c.host == nil && r.minMembers == 1 && r.merges && load.Value != "" && load.Overlaps(r.apart) {
		return load.To, true
	}
	// A node that has been set aside links anew when it returns. That loses the answers
	// which it was about to pass on, as its crash would.
	if c.node != nil {
		for _, at := range r.journal.relinksOf(c.node.name) {
			if load.Overlaps(history.Span{From: at, To: at}) {
				since, stranded = at, true
			}
		}
	}
	return since, stranded
}

// waitedForOverdueLoad reports whether op was told of a load_timeout that had really
// passed. One split after another can keep a loader's own read waiting for that long.
func (r *run) waitedForOverdueLoad(h *history.History, op *history.Op) bool {
	const loadTimeout = 5 * time.Second
	return r.merges && r.nests && strings.Contains(op.Err, "no answer within load_timeout") &&
		slices.ContainsFunc(h.Loads, func(load *history.Load) bool {
			return load.Key == op.Key && load.Overlaps(op.Span) && load.To-load.From >= loadTimeout
		})
}

// abandon allows for a caller that has the permit to be as good as dead.
func (r *run) abandon(h *history.History, op *history.Op) {
	for _, load := range h.Loads {
		load.Abandoned = load.Abandoned || load.Value == op.Value
	}
	r.outages = append(r.outages, history.Span{From: op.From, To: op.To + recovery + r.resend()})
}

func (r *run) excused(c *caller, op *history.Op) bool {
	// A write that is sent again across a split cannot learn what became of it.
	lostTrack := r.merges && op.Overlaps(r.apart) && op.To-op.From < deadline &&
		strings.Contains(op.Err, cache.ErrOutcomeUnknown.Error())
	return lostTrack || slices.ContainsFunc(r.excuses, func(e excuse) bool { return e.covers(c) && e.Overlaps(op.Span) })
}

// doubted reports whether a node that could have stored op died before the
// cluster settled. A write to a settled cluster leaves no older value anywhere.
func (r *run) doubted(c *caller, op *history.Op) bool {
	return r.merges && op.Overlaps(r.apart) && slices.ContainsFunc(r.deaths, func(d death) bool {
		return op.From <= d.at+ms && d.at < r.apart.To && !r.separated(c.host, d.host, op.Span)
	})
}

func (r *run) separated(a, b *simnet.Host, span history.Span) bool {
	return a != nil && slices.ContainsFunc(r.divisions, func(d division) bool {
		together := func(side []*simnet.Host) bool { return slices.Contains(side, a) && slices.Contains(side, b) }
		return d.From < span.From && span.To < d.To && !slices.ContainsFunc(d.sides, together)
	})
}

// judge returns the promises that the run broke.
func (r *run) judge(h *history.History) []history.Violation {
	found := slices.Concat(h.Genuine(), h.Unexpired())
	if r.merges {
		found = append(found, r.judgeMerge(h)...)
	} else if r.full {
		found = append(found, h.FreshSince(0)...) // any read may miss
	} else if broken := h.Linearizable(); len(broken) > 0 {
		found = append(found, broken...)
	} else {
		found = append(found, h.Watched()...)
	}
	prompt := time.Second
	if r.slow {
		prompt = recovery
	}
	return append(found, h.Served(prompt+r.resend(), r.outages)...)
}

func (r *run) judgeMerge(h *history.History) []history.Violation {
	freshSince := r.apart.To
	if r.minMembers > 1 || r.neverStale {
		freshSince = 0
	}
	found := h.FreshSince(freshSince)
	if r.full {
		return found
	}
	found = append(found, h.LinearizableSince(r.apart.To)...)
	if len(r.deaths) > 0 && r.deaths[0].at < r.apart.To {
		return found
	}
	// A flush is a write to every partition, which under min_members outdates its other copies.
	flushed := func(op *history.Op) bool { return op.Kind == history.Flush && op.Overlaps(r.apart) }
	if r.minMembers > 1 && !r.narrowLoss && slices.ContainsFunc(h.Ops, flushed) {
		return found
	}
	var alsoWritten []string
	if r.minMembers > 1 && !r.narrowLoss && r.ranScript(r.apart) {
		alsoWritten = []string{compareScriptKey()}
	}
	_, lost := h.Kept(r.apart, alsoWritten, func(key string) int {
		partition := wire.PartitionOf(wire.Hash(key), r.plan.partitions)
		if r.narrowLoss {
			// A write that expires leaves the keys of its bucket in doubt.
			return partition*wire.ForgetBuckets + wire.ForgetBucketOf(key)
		}
		return partition
	})
	return append(found, lost...)
}
