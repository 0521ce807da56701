package caches

import (
	"iter"
	"sync"
	"time"
)

// implicitLoadTimeout is the default of load_timeout, which GetOrLoad needs.
const implicitLoadTimeout = 5 * time.Second

// AddImplicit adds caches that the config need not declare. They take no memory
// until they are used. It comes before any other method.
func (s *Set) AddImplicit(names []string) {
	s.implicit = map[string]func() *Cache{}
	for _, name := range names {
		if s.byName[name] == nil {
			s.implicit[name] = sync.OnceValue(func() *Cache {
				return &Cache{Config: Config{LoadTimeout: implicitLoadTimeout}, stored: s.records.Cache(name)}
			})
		}
	}
}

// All yields each cache with its name, but for the implicit ones that this node has had no use for.
func (s *Set) All() iter.Seq2[string, *Cache] {
	return func(yield func(string, *Cache) bool) {
		for stored := range s.records.Caches() {
			c := s.Get(stored.Name)
			if c == nil || s.implicit[stored.Name] != nil && stored.Bytes() == 0 && c.Sets.Load()+c.Misses.Load() == 0 {
				continue
			}
			if !yield(stored.Name, c) {
				return
			}
		}
	}
}
