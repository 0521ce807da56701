// Package policy decides what a cache evicts. It holds no entries, only their IDs.
//
// A new key joins the window, a queue in which a use earns another turn. The key that leaves
// the window competes by frequency with a victim from the main area, which is all the rest.
// A stored entry carries its own frequency in a Usage, so a hit touches nothing here; a sketch
// keeps that of evicted keys. A miss on a key lately evicted from either area enlarges that area.
package policy

// An ID names a key. Two keys rarely share one, and then only the hit ratio suffers.
type ID uint64

func (id ID) hash() uint64 {
	h := uint64(id) * 0x9e3779b97f4a7c15
	h = (h ^ h>>32) * 0xd6e8feb86659fd93
	return h ^ h>>32
}

const (
	// The window's share of the entries. It starts at the minimum.
	minWindow = 0.01
	maxWindow = 0.9

	// The entries by which a regretted eviction moves the window's edge. Shrinking is the
	// stronger, since a window that is too large gives up frequency, which is slow to relearn.
	growStep   = 5
	shrinkStep = 7.5
	// idleStep shrinks a window in which nothing is used again. Under a loop the main area
	// evicts nothing, so no regret would ever say that it should be larger.
	idleStep = 0.25

	// ghostShare is the number of entries for each ghost of one area.
	ghostShare = 8
	// establishedFrequency is that from which a victim is given the benefit of one use.
	establishedFrequency = 4
)

// A Policy is the state of a cache that has filled. It is not safe for concurrent use.
type Policy struct {
	entries  int
	sizedFor int
	share    float64 // of the entries, that the window aims at
	window   queue
	unused   int // keys in a row that have left the window with no second use
	history  sketch
	rejected ghosts
	retired  ghosts
}

// New returns the policy for a cache that holds this many entries.
func New(entries int) *Policy {
	p := &Policy{share: minWindow}
	p.Advance(entries)
	return p
}

// Advance tells the policy how many entries the cache holds at the start of an epoch.
func (p *Policy) Advance(entries int) {
	p.entries = max(entries, 1)
	if p.entries > 2*p.sizedFor || p.entries < p.sizedFor/4 {
		p.sizedFor = p.entries
		p.history = newSketch(p.entries)
		p.rejected, p.retired = make(ghosts, p.entries/ghostShare+1), make(ghosts, p.entries/ghostShare+1)
	}
}

// Admit queues a new key in the window and returns its usage.
func (p *Policy) Admit(id ID, u Usage, now Epoch) Usage {
	hash, entries := id.hash(), float64(p.entries)
	if p.rejected.has(hash) {
		p.share = min(p.share+growStep/entries, maxWindow)
	}
	if p.retired.has(hash) {
		p.share = max(p.share-shrinkStep/entries, minWindow)
	}
	if p.unused > p.entries {
		p.share = max(p.share-idleStep/entries, minWindow)
	}
	p.window.push(id)
	frequency := max(p.history.estimate(hash, now), u.frequency(now))
	return u.with(min(frequency+1, maxFrequency), now)&^reused | inWindow
}

// Evicted records that a key was evicted.
func (p *Policy) Evicted(id ID, u Usage, now Epoch) {
	hash := id.hash()
	p.history.raise(hash, u.frequency(now), now)
	if u.InWindow() {
		p.rejected.add(hash)
	} else {
		p.retired.add(hash)
	}
}

// Displaces reports whether the candidate from the window is worth more than the victim.
func Displaces(candidate, victim Usage, now Epoch) bool {
	bar := victim.frequency(now)
	if bar >= establishedFrequency {
		// In a loop, the candidate has just had its turn and the victim is about to.
		bar++
	}
	return candidate.frequency(now) > bar
}

func (p *Policy) target() int { return max(int(p.share*float64(p.entries)), 1) }

// WindowLen returns the number of records in the window, some perhaps of keys that have left.
func (p *Policy) WindowLen() int { return p.window.len }

// WindowFull reports whether the next eviction should begin with the window's oldest key.
func (p *Policy) WindowFull() bool { return p.window.len >= p.target() }

// WindowOverflows reports whether so many keys came in with no eviction that the oldest
// should pass to the main area unopposed.
func (p *Policy) WindowOverflows() bool { return p.window.len > p.target()+p.entries/16+1 }

// Pop removes the oldest record from the window, which must not be empty.
func (p *Policy) Pop() ID { return p.window.pop() }

// Requeue gives a popped key another turn in the window if it has earned one.
func (p *Policy) Requeue(id ID, u Usage) bool {
	if u&reused == 0 {
		p.unused++
		return false
	}
	p.unused = 0
	p.window.push(id)
	return true
}
