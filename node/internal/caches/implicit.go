package caches

import (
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
		s.implicit[name] = sync.OnceValue(func() *Cache {
			return &Cache{Config: Config{LoadTimeout: implicitLoadTimeout}, stored: s.records.Cache(name), counters: &counters{}}
		})
	}
}
