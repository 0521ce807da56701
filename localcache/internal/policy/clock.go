package policy

// An Epoch is logical time, which passes as keys are inserted: a tick in the low bits, and an era
// above it. Both wrap, which at worst makes an entry that has long lain unused look fresh for a while.
type Epoch uint32

// A tick orders uses. An era is the time in which frequencies halve.
type tick uint16

const (
	tickBits = 16
	eraBits  = 6
	eraMask  = 1<<eraBits - 1

	// ticksPerFill is how many ticks it takes to insert as many keys as the cache holds.
	ticksPerFill = 64
	// usesPerEra, times the number of entries, is how many uses pass before frequencies halve.
	usesPerEra = 10
	// hitsInterval is how many ticks pass between two sums of the hit counters.
	hitsInterval = 16
)

func (e Epoch) tick() tick { return tick(e) }

func (e Epoch) erasSince(then Epoch) uint { return uint(e>>tickBits-then>>tickBits) & eraMask }

// A Clock counts epochs. The zero value is ready for use.
type Clock struct {
	tick     tick
	era      Epoch
	inserts  uint64
	eraStart uint64 // inserts and hits when the era began
}

// Advance begins the next epoch and returns it with the number of inserts that it is to last.
func (c *Clock) Advance(entries int, hits func() uint64) (now Epoch, inserts int) {
	inserts = max(entries/ticksPerFill, 1)
	c.inserts += uint64(inserts)
	if c.tick++; c.tick%hitsInterval == 0 {
		if uses := c.inserts + hits(); uses-c.eraStart >= usesPerEra*uint64(entries) {
			c.era, c.eraStart = (c.era+1)&eraMask, uses
		}
	}
	return c.era<<tickBits | Epoch(c.tick), inserts
}
