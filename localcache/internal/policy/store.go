package policy

// An ID names a key. Two keys rarely share one, and then only the hit ratio suffers.
type ID uint64

// NoID is the ID of no key.
const NoID = ^ID(0)

func (id ID) hash() uint64 {
	h := uint64(id) * 0x9e3779b97f4a7c15
	h = (h ^ h>>32) * 0xd6e8feb86659fd93
	return h ^ h>>32
}

// An Entry is a stored key as the policy sees it.
type Entry struct {
	ID    ID
	Usage Usage
}

// A Store is the cache's entries, however they are laid out.
type Store interface {
	// Len returns the number of entries, and how many of them are InMain.
	Len() (all, inMain int)
	// Usage returns an entry's usage, if it is still stored.
	Usage(ID) (Usage, bool)
	// Requeue makes an entry's usage Requeued, and returns that.
	Requeue(ID) Usage
	// Promote makes an entry's usage Promoted.
	Promote(ID)
	// Sample appends a few entries, or none, drawn about evenly from all.
	Sample([]Entry) []Entry
	// Scan appends the entries from a cursor on, as many as it likes, and returns the next
	// cursor. Zero is the first cursor, and is returned at the end.
	Scan(to []Entry, cursor uint64) ([]Entry, uint64)
}

// A BatchStore is a Store that can wait for the memory of several entries at once, which costs
// little more than waiting for one.
type BatchStore interface {
	Store
	// SampleMany is Sample, from one to MaxDraws times over.
	SampleMany(to []Entry, draws int) []Entry
	// Prefetch says that the policy is about to ask for some entries.
	Prefetch([]ID)
}

// MaxDraws is the most that SampleMany is asked for.
const MaxDraws = (sampleSize + drawSize - 1) / drawSize
