package bytecache

import (
	"bytes"
	"fmt"
	"maps"
	"math"
	"math/rand/v2"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"
)

const modelGroups = 3

type modelKey struct {
	space uint16
	group int
	key   string
}

func modelKeyOf(r Record) modelKey { return modelKey{r.Space(), r.Group(), string(r.Key())} }

// A model is a map that loses just what the cache says that it has lost.
type model struct {
	t       *testing.T
	random  *rand.Rand
	cache   *Cache
	spaces  []*Space
	buffer  Buffer
	mu      sync.Mutex
	entries map[modelKey]Entry
	// putting is the entry on its way in, which may be lost at once.
	putting *Entry
}

func (m *model) onLoss(r Record, why Cause) {
	m.mu.Lock()
	defer m.mu.Unlock()
	e, found := m.entries[modelKeyOf(r)]
	if m.putting != nil && m.putting.Record.Version() == r.Version() {
		e, found, m.putting = *m.putting, true, nil
	}
	if !found || !bytes.Equal(e.Record, r) || why == Expired && e.deadline() > m.cache.now() {
		m.t.Errorf("version %d of %.20q is lost for cause %d; the model has it: %t", r.Version(), r.Key(), why, found)
	}
	delete(m.entries, modelKeyOf(r))
}

func (m *model) with(f func()) {
	m.mu.Lock()
	defer m.mu.Unlock()
	f()
}

func pick[T any](random *rand.Rand, choices ...T) T { return choices[random.IntN(len(choices))] }

// randomSize lingers at the edges between the forms of an entry.
func randomSize(random *rand.Rand, phase int) int {
	switch n := random.IntN(100); {
	case n == 0:
		return MaxInline - 40 + random.IntN(60)
	case n < 10:
		return (1+random.IntN(4))*blockBytes - 80 + random.IntN(120)
	case n < 20:
		return random.IntN(8)
	}
	return phase + random.IntN(3)
}

func (m *model) randomLife() Life {
	now, random := m.cache.now(), m.random
	ago := func() int64 { return now - int64(pick(random, 0, 0, 0, time.Millisecond, 2*time.Duration(lookBack))) }
	l := Life{
		Hits: pick[uint64](random, 0, 0, 0, 7, math.MaxUint16-1, math.MaxUint64), Created: ago(), LastAccess: ago(),
		TTL:  pick(random, 0, time.Hour, time.Hour, 1500*time.Millisecond, 300*time.Millisecond+time.Microsecond, 50*365*24*time.Hour+1),
		Idle: pick(random, 0, 0, 0, 0, time.Minute, 200*time.Millisecond),
	}
	if l.TTL != 0 {
		l.Expires = pick(random, l.Created+int64(l.TTL), l.Created+int64(l.TTL), now+int64(time.Second), 0)
	}
	return l
}

func (m *model) check(k modelKey, got Entry, found bool) {
	m.t.Helper()
	m.with(func() {
		want, has := m.entries[k]
		if found != has || found && (!bytes.Equal(got.Record, want.Record) || got.Life != want.Life || got.Kind != want.Kind || want.deadline() <= m.cache.now()) {
			m.t.Fatalf("%.20q: found %t with %d bytes and %+v; want %t with %d and %+v", k.key, found, len(got.Record), got.Life, has, len(want.Record), want.Life)
		}
	})
}

func (m *model) step(version uint64, phase int) {
	random := m.random
	s := pick(random, m.spaces...)
	k := modelKey{s.id, random.IntN(modelGroups), fmt.Sprint(random.IntN(1 + random.IntN(600)))}
	if random.IntN(30) == 0 {
		k.key = strings.Repeat("k", pick(random, 127, 128, maxInlineKey, maxInlineKey+1))
	}
	switch n := random.IntN(2000); {
	case n < 1100:
		e := entryOf(s, k.group, k.key, version<<pick(random, 0, 0, 0, 40), randomSize(random, phase))
		e.Kind, e.Life = uint8(random.IntN(Kinds)), m.randomLife()
		m.with(func() { m.putting = &e })
		s.Put(e)
		m.with(func() {
			if m.putting != nil {
				m.entries[k], m.putting = e, nil
			}
		})
	case n < 1600:
		record := s.Get(k.group, k.key, m.cache.now(), &m.buffer)
		m.with(func() {
			if e, found := m.entries[k]; found {
				if e.hit(m.cache.now()); !bytes.Equal(record, e.Record) {
					m.t.Fatalf("%.20q has a wrong value of %d bytes", k.key, len(record))
				}
				m.entries[k] = e
			}
		})
	case n < 1850:
		s.Delete(k.group, k.key)
		m.with(func() { delete(m.entries, k) })
	case n < 1853:
		s.Flush(k.group, nil)
		m.with(func() {
			maps.DeleteFunc(m.entries, func(of modelKey, _ Entry) bool { return of.space == k.space && of.group == k.group })
		})
	case n < 1857:
		m.cache.Resize(int64(1+random.IntN(16))*mebibyte/4, mebibyte)
	case n < 1875:
		time.Sleep(time.Duration(random.IntN(100)) * time.Millisecond)
		synctest.Wait()
	case n == 1875 && s.id%2 == 1:
		s.SetShare(pick(random, Share{}, Share{Min: 0.2}, Share{Max: 0.3}))
	case n < 1885:
		m.checkGroup(s, k.group)
		audit(m.t, m.cache)
	}
	got, found := s.Peek(k.group, k.key, &m.buffer)
	m.check(k, got, found)
}

func (m *model) checkGroup(s *Space, group int) {
	var ranged, want [Kinds]int
	s.Range(group, &m.buffer, Whole, func(e *Entry) bool {
		m.check(modelKeyOf(e.Record), *e, true)
		ranged[e.Kind]++
		return true
	})
	m.with(func() {
		for k, e := range m.entries {
			if k.space == s.id && k.group == group {
				want[e.Kind]++
			}
		}
	})
	if ranged != want || s.Counts(group) != want {
		m.t.Fatalf("Range yields %v and Counts gives %v, want %v", ranged, s.Counts(group), want)
	}
}

func TestTheCacheAgreesWithAModel(t *testing.T) {
	for seed := range uint64(4) {
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				m := &model{t: t, random: rand.New(rand.NewPCG(seed, 0)), entries: map[modelKey]Entry{}}
				m.cache = newCache(t, Config{Groups: modelGroups, Capacity: mebibyte, MaxCapacity: 4 * mebibyte, OnLoss: m.onLoss})
				for id, share := range []Share{{}, {}, {Min: 0.3}, {Max: 0.1}}[:seed+1] {
					m.spaces = append(m.spaces, m.cache.NewSpace(uint16(id), share))
				}
				for step := range 20_000 {
					m.step(uint64(step+1), []int{100, 700, 5000, 40}[step/2500%4])
				}
			})
		})
	}
}

// Each writer owns its keys, so it knows the one version that any of them may have.
func TestNoReaderSeesAnotherKeysBytesWhileMemoryIsReusedAndMoved(t *testing.T) {
	const groups, writers, keys, steps = 4, 3, 800, 15_000
	c := newCache(t, Config{Groups: groups, Capacity: 2 * mebibyte, OnLoss: func(r Record, _ Cause) {
		if !intact(r) {
			t.Errorf("the lost record of %q is damaged", r.Key())
		}
	}})
	spaces := []*Space{c.NewSpace(0, Share{}), c.NewSpace(1, Share{Min: 0.2})}
	var workers sync.WaitGroup
	for writer := range writers {
		workers.Go(func() {
			random, versions := rand.New(rand.NewPCG(uint64(writer), 1)), map[int]uint64{}
			var buffer Buffer
			var prefetch Prefetch
			for step := range steps {
				i := random.IntN(keys * writers)
				s, group, key, own := spaces[i/groups%2], i%groups, keyOf(i), i%writers == writer
				switch n := random.IntN(1000); {
				case own && n < 800:
					versions[i] = uint64(step)
					e := entryOf(s, group, key, versions[i], randomSize(random, []int{60, 900, 6000}[step/1000%3]))
					e.Idle = pick(random, 0, 0, 0, time.Millisecond)
					s.Put(e)
				case n == 0:
					s.Flush(group, nil)
				case n == 1 && writer == 0:
					c.Resize(int64(1+random.IntN(4))*mebibyte/2, 0)
				case n < 5:
					s.Range(group, &buffer, Whole, func(e *Entry) bool {
						if !intact(e.Record) || e.Record.Group() != group {
							t.Errorf("Range yields a damaged record of %q", e.Record.Key())
						}
						return true
					})
				default:
					prefetch.Add(s, group, key)
					prefetch.Run()
					r := s.Get(group, key, c.now(), &buffer)
					if r != nil && (string(r.Key()) != key || !intact(r) || own && r.Version() != versions[i]) {
						t.Errorf("key %q gives version %d of %q; intact: %t", key, r.Version(), r.Key(), intact(r))
					}
				}
			}
		})
	}
	workers.Wait()
}
