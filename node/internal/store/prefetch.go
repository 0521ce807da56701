package store

import "github.com/hearthcache/hearth/internal/wire"

const (
	cacheLine = 64
	// prefetchBytes covers a record's header and key, and a small value.
	prefetchBytes = 3 * cacheLine
)

// Prefetch gathers keys that are about to be used, and has their records
// fetched into the processor's cache together. Its zero value is ready for use.
type Prefetch struct {
	text []byte
	keys []string
	// sum keeps the compiler from dropping the reads.
	sum byte
}

// Add notes a key.
func (p *Prefetch) Add(partition int, cache *Cache, key string) {
	start := len(p.text)
	p.text = appendKey(p.text, partition, cache, key)
	p.keys = append(p.keys, wire.String(p.text[start:]))
}

// Run fetches what has been added, and forgets it.
func (p *Prefetch) Run(s *Store) {
	s.records.Prefetch(p.keys, p.touch)
	clear(p.keys)
	p.text, p.keys = p.text[:0], p.keys[:0]
}

func (p *Prefetch) touch(r Record) {
	last := min(len(r), prefetchBytes) - 1
	p.sum += r[0] + r[min(cacheLine, last)] + r[min(2*cacheLine, last)] + r[last]
}
