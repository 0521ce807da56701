package policy

const (
	// minShare is the least of the entries that the window aims at. The most is all of them.
	minShare = 0.01
	// calmShare is the most that it aims at unless regrets ask for more. The rest keeps entries
	// that are used often but at long intervals.
	calmShare = 0.9
	// calmTicks is how long the window must go without a regret to count as calm.
	calmTicks = 16 * ticksPerFill

	// The entries by which a regret moves the window's edge. Shrinking is the stronger, since a
	// window that is too large gives up frequency, which is slow to relearn.
	growStep   = 5
	shrinkStep = 7.5
	// maxBoost is how much faster the window grows while the main area has no regrets to match.
	maxBoost = 8
	// nearShare is the shortfall, as a share of the entries, up to which a regret counts in full.
	nearShare = 1.0 / 8
	// Under a loop the main area evicts nothing, so no regret of its own would ever enlarge it.
	// The window therefore also shrinks for a miss that it could not have prevented, and for an
	// entry that it held in vain.
	farStep  = 0.5
	idleStep = 0.25

	// regretDecay is what is left of the recent regrets after a tick.
	regretDecay = 0.97
	// fewRegrets is the level of recent regrets that says little.
	fewRegrets = 0.01
	// strayRegrets, and one key more, is the level that says nothing, since fingerprints collide.
	strayRegrets = 0.002
	// mainWeight is how much of the main area's regrets the window's must reach for recency to pay.
	mainWeight = 0.7
	// A window with regrets may exceed its aim by some slack, which grows with it. Without that,
	// each wobble of the aim would pass entries to the main area unopposed, and make regrets there.
	minSlack, maxSlack = 0.02, 0.1
	slackGrowth        = 0.15

	// burstShare is the size to which writes may enlarge the window before any read has missed.
	burstShare = 0.5
)

// A balance decides how many entries the window is to hold. A regret is a request for a key that
// a larger area would have kept. Amounts are shares of the entries.
type balance struct {
	entries float64
	share   float64 // that the window aims at

	regrets [2]float64 // recent ones, by area
	calm    int        // ticks since the window's last regret
	unused  int        // entries in a row that have left the window with none used again

	// allowance is what unread writes may still add to the window. It returns while there are
	// none, so it serves a change of workload, and regrets alone decide in a steady one.
	allowance float64
	writing   bool    // there was an unread write in this tick
	wasted    float64 // evicted unread since one such was last missed
}

// newBalance guesses from the entries that filled the cache, oldest first, since the first regret
// comes too late for those that are evicted before it.
func newBalance(sample []Entry, now Epoch) balance {
	b := balance{share: minShare, calm: calmTicks, allowance: burstShare}
	var unused, oldUsed, oldEstablished int
	old := len(sample) / 2
	for i, e := range sample {
		switch {
		case e.Usage&reused == 0:
			unused++
			if i < old && e.Usage&unread != 0 {
				b.allowance = 0 // writes are no change of workload
			}
		case i < old:
			oldUsed++
			if e.Usage.frequency(now) >= establishedFrequency {
				oldEstablished++
			}
		}
	}
	switch {
	case oldEstablished > old/2 && unused > len(sample)/8:
		b.allowance = 0 // a scan is filling a cache of popular entries
	case oldUsed > old/2:
		b.share = calmShare
	}
	return b
}

func (b *balance) target() int { return max(int(b.share*b.entries), 1) }

func (b *balance) slack() int {
	share := min(minSlack+slackGrowth*b.share, maxSlack)
	return int(share * b.entries * min(b.regrets[windowArea]/fewRegrets, 1))
}

// recencyPays reports whether the window's regrets are more than a few, and near the main area's.
func (b *balance) recencyPays() bool {
	return b.regrets[windowArea] >= strayRegrets+mainWeight*b.regrets[mainArea]
}

func (b *balance) move(entries float64) { b.share = min(max(b.share+entries/b.entries, minShare), 1) }

// advance begins the next tick.
func (b *balance) advance() {
	b.regrets[windowArea] *= regretDecay
	b.regrets[mainArea] *= regretDecay
	b.calm = min(b.calm+1, calmTicks)
	if b.wasted > burstShare {
		b.allowance = 0
	} else if !b.writing {
		b.allowance = min(b.allowance+1.0/ticksPerFill, burstShare)
	}
	b.writing = false
}

// regret enlarges an area that was short by some entries of keeping keys that were asked for.
func (b *balance) regret(g ghost, keys float64, shortfall, inWindow int) {
	keys *= min(nearShare*b.entries/float64(shortfall), 1)
	b.regrets[g.area()] += keys / b.entries
	switch {
	case g.area() == mainArea:
		b.move(-shrinkStep * keys)
		return
	case b.calm < calmTicks:
	case b.regrets[windowArea] < strayRegrets+1/b.entries:
		return
	default:
		// The aim may have sunk far below the size, with nothing to take the room.
		b.share = max(b.share, float64(inWindow)/b.entries)
	}
	b.calm = 0
	boost := b.regrets[windowArea] / (b.regrets[mainArea] + fewRegrets)
	b.move(growStep * keys * min(max(boost, 1), maxBoost))
	if g&wasMissed == 0 {
		// Keys that are only written again must not drive out all those that are read.
		b.share = min(b.share, calmShare)
	}
}

// outOfReach records requests for keys that the window evicted, as LRU would have.
func (b *balance) outOfReach(keys float64) {
	if b.regrets[windowArea] < fewRegrets {
		b.move(-farStep * keys)
	}
}

// written records the insert of an unread entry.
func (b *balance) written() {
	b.writing = true
	if b.allowance > 0 {
		b.allowance -= 1 / b.entries
		if b.share < burstShare {
			b.move(1)
		}
	}
}

// left records that an entry has come to the end of the window.
func (b *balance) left(u Usage) {
	b.unused++
	idle := float64(b.unused) > b.entries || b.calm == calmTicks && b.share > calmShare
	if u&unread != 0 {
		b.wasted += 1 / b.entries
		idle = b.calm == calmTicks
	}
	if idle {
		b.move(-idleStep)
	}
}
