package store

import (
	"iter"

	"github.com/hearthcache/hearth/internal/wire"
)

// Arrivals holds the items of a partition until all have come. Nothing can evict them meanwhile, so
// it cuts a partition that outgrows the store, as one from a larger node may. The zero value is empty.
// It ends with Install or Discard, and until then a governor takes its bytes from the store's capacity.
type Arrivals struct {
	caches []*arrived
	bytes  int64
}

type arrived struct {
	cache *Cache
	items []Item
	bytes int64
}

// Add keeps a copy of e if there is room, and tells cut of each record that there is none for. An
// entry within its cache's minimum share takes the room of those that are not.
func (a *Arrivals) Add(s *Store, partition int, cache *Cache, e *wire.Entry, cut func(Record)) {
	own, item := a.of(cache), NewItem(partition, cache, e)
	s.governor.Copying(item.Size())
	full := func() bool { return a.bytes+item.Size() > s.Capacity() }
	if full() && own.bytes+item.Size() > cache.records.Reserve() {
		cut(item.Record)
		return
	}
	for i := 0; i < len(a.caches) && full(); i++ {
		other := a.caches[i]
		for reserve := other.cache.records.Reserve(); other.bytes > reserve && full(); {
			last := &other.items[len(other.items)-1]
			cut(last.Record)
			a.count(s, other, -last.Size())
			*last, other.items = Item{}, other.items[:len(other.items)-1]
		}
	}
	own.items = append(own.items, item)
	a.count(s, own, item.Size())
}

func (a *Arrivals) count(s *Store, of *arrived, bytes int64) {
	a.bytes, of.bytes = a.bytes+bytes, of.bytes+bytes
	s.arriving.Add(bytes)
}

func (a *Arrivals) of(cache *Cache) *arrived {
	for i := len(a.caches) - 1; i >= 0; i-- {
		if a.caches[i].cache == cache {
			return a.caches[i]
		}
	}
	a.caches = append(a.caches, &arrived{cache: cache})
	return a.caches[len(a.caches)-1]
}

// All yields the items.
func (a *Arrivals) All() iter.Seq[*Item] {
	return func(yield func(*Item) bool) {
		for _, c := range a.caches {
			for i := range c.items {
				if !yield(&c.items[i]) {
					return
				}
			}
		}
	}
}

// Install moves the items into the store.
func (a *Arrivals) Install(s *Store, partition int) {
	for _, c := range a.caches {
		c.cache.records.Grow(partition, len(c.items))
		for i := range c.items {
			a.count(s, c, -c.items[i].Size())
			s.Put(&c.items[i])
			c.items[i] = Item{} // or evicting it would free nothing
		}
	}
	*a = Arrivals{}
}

// Discard drops the items.
func (a *Arrivals) Discard(s *Store) {
	s.arriving.Add(-a.bytes)
	*a = Arrivals{}
}
