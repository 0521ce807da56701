package policy

// An Epoch is logical time, which passes as keys are inserted. Its top bits count eras. It
// wraps, which at worst makes an entry unused for 64 eras look fresh for one.
type Epoch uint16

const (
	epochBits = 10
	eraMask   = 1<<(16-epochBits) - 1

	// epochsPerFill is how many epochs it takes to insert as many keys as the cache holds.
	epochsPerFill = 64
	// usesPerEra, times the number of entries, is how many uses pass before frequencies halve.
	usesPerEra = 10
	// hitsInterval is how many epochs pass between two sums of the hit counters.
	hitsInterval = 16
)

func (e Epoch) erasSince(then Epoch) uint { return uint(e>>epochBits-then>>epochBits) & eraMask }

// A Clock counts epochs. The zero value is ready for use.
type Clock struct {
	now      Epoch
	inserts  uint64
	eraStart uint64 // inserts and hits when the era began
}

// Advance begins the next epoch and returns it with the number of inserts that it is to last.
func (c *Clock) Advance(entries int, hits func() uint64) (now Epoch, inserts int) {
	inserts = max(entries/epochsPerFill, 1)
	c.inserts += uint64(inserts)
	if c.now++; c.now%hitsInterval == 0 {
		const last = 1<<epochBits - 1
		if uses := c.inserts + hits(); c.now&last == 0 || uses-c.eraStart >= usesPerEra*uint64(entries) {
			c.now, c.eraStart = (c.now-1)|last+1, uses
		}
	}
	return c.now, inserts
}
