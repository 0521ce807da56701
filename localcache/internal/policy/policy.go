package policy

import (
	"slices"
	"sync/atomic"
)

const (
	// firstScan is how many of the entries that filled the cache are queued before the first
	// eviction, and scanPace how many more for each later one.
	firstScan = 1024
	scanPace  = 32
	// eagerHistory is the most entries for which the sketch is made as soon as it has a key to keep.
	// A larger cache makes it once historyShare of its entries have lately been asked for after eviction.
	eagerHistory = 1 << 16
	historyShare = 1.0 / 256
)

// A Policy is the state of a cache that has filled. Only Missed is safe for concurrent use.
type Policy struct {
	ghosts atomic.Pointer[ghosts]
	_      [56]byte // misses read the line above

	store    Store
	now      Epoch
	sizedFor int
	window   window
	balance  balance
	delays   delays
	history  sketch
	returned float64 // evicted keys that were asked for lately
	victims  victims

	scan struct {
		cursor uint64
		ahead  int // entries queued beyond the pace
		batch  []Entry
	}
}

// New returns the policy for a store that has just filled.
func New(store Store, now Epoch) *Policy {
	p := &Policy{store: store, now: now}
	p.window.now, p.window.oldest = now.tick(), now.tick()
	var first []Entry
	for more := true; more; more = p.scan.cursor != 0 && len(first) < firstScan {
		first = append(first, p.queueScanned()...)
	}
	slices.SortFunc(first, func(a, b Entry) int { return b.Usage.age(now) - a.Usage.age(now) })
	p.balance = newBalance(first, now)
	p.measure()
	return p
}

// queueScanned queues the next few of the entries that were stored before there was a policy.
func (p *Policy) queueScanned() []Entry {
	s := &p.scan
	s.batch, s.cursor = p.store.Scan(s.batch[:0], s.cursor)
	s.ahead += len(s.batch) + 1
	for _, e := range s.batch {
		if !e.Usage.InMain() {
			p.window.push(e.ID, e.Usage.lastUse())
		}
	}
	return s.batch
}

// Advance begins the next epoch.
func (p *Policy) Advance(now Epoch) {
	p.now = now
	entries := p.measure()
	p.returned *= regretDecay
	p.window.advance()
	p.balance.advance()
	if p.delays.advance(entries); p.delays.tooLong {
		p.balance.move(-float64(entries) / ticksPerFill)
	}
}

// measure returns the number of entries, and sizes the records of evicted keys for it.
func (p *Policy) measure() int {
	entries, _ := p.store.Len()
	entries = max(entries, 1)
	p.balance.entries = float64(entries)
	if entries > 2*p.sizedFor || entries < p.sizedFor/4 {
		p.sizedFor, p.history = entries, sketch{}
		p.ghosts.Store(newGhosts(entries))
	}
	return entries
}

// Missed records that a key was asked for and not found. It takes no lock.
func (p *Policy) Missed(id ID) { p.ghosts.Load().recall(id.hash(), wasMissed) }

// Admit queues a new key in the window. It takes the key's Inserted usage, and returns that with
// what is remembered of the key. It does not call the store.
func (p *Policy) Admit(id ID, u Usage) Usage {
	hash := id.hash()
	p.ghosts.Load().recall(hash, 0)
	p.window.push(id, p.now.tick())
	if u&unread != 0 {
		p.balance.written()
	}
	if p.history.blocks != nil {
		u = u.with(min(max(p.history.estimate(hash, p.now)+1, u.frequency(p.now)), maxFrequency), p.now)
	}
	return u
}

// Prefetch sends for what Admit or Evicted will read of some keys. It changes nothing.
func (p *Policy) Prefetch(ids []ID) {
	for _, id := range ids {
		p.history.prefetch(id.hash())
	}
}

// learn weighs the requests for evicted keys.
func (p *Policy) learn(all, inMain int) {
	ghosts := p.ghosts.Load()
	for g, keys := range ghosts.drain {
		if p.returned += keys; p.history.blocks == nil && p.returned > historyShare*float64(all) {
			p.history = newSketch(p.sizedFor)
		}
		age, shortfall := int(p.now.tick()-g.lastUse()), ghosts.shortfall(g)
		// LRU would have kept the key if enough of the main area has lain unused for longer.
		inReach := g.area() == mainArea || float64(shortfall) <= float64(inMain)*p.victims.olderThan(age)
		firstRead := g&wasUnread != 0 && g&wasMissed != 0
		if firstRead {
			p.balance.wasted = 0
			p.delays.missed(keys, age)
		}
		switch {
		case firstRead && (p.delays.tooLong || !inReach):
		case inReach:
			p.balance.regret(g, keys, shortfall, all-inMain)
		default:
			p.balance.outOfReach(keys)
		}
	}
}

// Evicted records that the store is evicting an entry.
func (p *Policy) Evicted(e Entry) {
	hash := e.ID.hash()
	p.ghosts.Load().add(hash, e.Usage)
	if e.Usage&unread != 0 {
		return
	}
	if p.history.blocks == nil && p.sizedFor <= eagerHistory {
		p.history = newSketch(p.sizedFor)
	}
	if p.history.blocks != nil {
		p.history.raise(hash, e.Usage.frequency(p.now), p.now)
	}
}
