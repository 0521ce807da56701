package localcache_test

import (
	"fmt"
	"math/rand/v2"
	"testing"

	"github.com/hearthcache/hearth/localcache"
)

// storeCapacity is the number of entries that a nodeStore holds.
const storeCapacity = 2000

// A nodeStore uses a cache as a node does: in groups, under a bound in bytes, and by Restore.
// Keys of even groups are served, and those of odd groups are backups.
type nodeStore struct {
	*intCache
	t      *testing.T
	random *rand.Rand
	last   int // the highest key yet
}

func newNodeStore(t *testing.T) *nodeStore {
	const groups, size = 64, 100
	c := newCache(t, intConfig{
		MaxBytes: storeCapacity * size, Size: func(int, int) int64 { return size },
		Groups: groups, GroupOf: func(key int) int { return key & (groups - 1) }, ExactHits: true,
	})
	return &nodeStore{intCache: c, t: t, random: rand.New(rand.NewPCG(1, 2))}
}

func (s *nodeStore) restore(key int, hits uint64) {
	must(s.t, s.Restore(localcache.Snapshot[int, int]{Key: key, Hits: hits}))
}

// write stores n new backups that have had some hits, and returns their keys.
func (s *nodeStore) write(n int, hits uint64) (keys []int) {
	for range n {
		s.last = s.last + 1 | 1
		s.restore(s.last, hits)
		keys = append(keys, s.last)
	}
	return keys
}

// serve makes n reads of served keys, of which some are far more popular, and stores those it misses.
func (s *nodeStore) serve(n, keys int) {
	for range n {
		x := s.random.Float64()
		key := -2 * int(x*x*x*x*float64(keys))
		if _, ok := s.Lookup(key); !ok {
			s.restore(key, 0)
		}
	}
}

func (s *nodeStore) read(keys []int) (hits int) {
	for _, key := range keys {
		if _, ok := s.Lookup(key); ok {
			hits++
		}
	}
	return hits
}

func (s *nodeStore) wantHeld(what string, keys []int, share float64) {
	s.t.Helper()
	held := 0
	for _, key := range keys {
		if _, ok := s.Inspect(key); ok {
			held++
		}
	}
	if float64(held) < share*float64(len(keys)) {
		s.t.Errorf("%d of %d %s are held, want a share of %v", held, len(keys), what, share)
	}
}

// writeThenRead writes n keys, reads one in every so many after delay more, and returns the hit ratio.
func (s *nodeStore) writeThenRead(n, delay, every int) float64 {
	keys, reads, hits := s.write(delay, 0), 0, 0
	for i := range n {
		keys = append(keys, s.write(1, 0)...)
		if i%every == 0 {
			reads++
			hits += s.read(keys[i : i+1])
		}
	}
	return float64(hits) / float64(reads)
}

func TestWhatWasWrittenIsReadLaterFromTheFirstFillOn(t *testing.T) {
	// LRU hits every time in each of these.
	for _, tc := range []struct{ percent, every int }{{5, 1}, {25, 1}, {48, 1}, {70, 3}, {90, 20}} {
		if got := newNodeStore(t).writeThenRead(4*storeCapacity, storeCapacity*tc.percent/100, tc.every); got < 0.97 {
			t.Errorf("reading one key in %d after %d%% of the capacity: hit ratio %.3f", tc.every, tc.percent, got)
		}
	}
}

func TestFirstWritesToACacheFullOfPopularEntriesAreKept(t *testing.T) {
	s := newNodeStore(t)
	s.serve(30*storeCapacity, 10*storeCapacity)
	s.wantHeld("new entries", s.write(storeCapacity*4/10, 0), 0.97)
}

func TestEntriesThatWereBusyMakeWayForNewOnes(t *testing.T) {
	s := newNodeStore(t)
	for range 20 {
		keys := s.write(storeCapacity/4, 0)
		s.wantHeld("new entries", keys, 0.97)
		for range 20 {
			s.read(keys)
		}
	}
}

func TestSomeWritesAreKeptForReadsThatLRUWouldAllMiss(t *testing.T) {
	if got := newNodeStore(t).writeThenRead(20*storeCapacity, storeCapacity*3/2, 1); got < 0.2 {
		t.Errorf("hit ratio %.3f", got)
	}
}

func TestUnreadWritesLeavePopularEntries(t *testing.T) {
	s := newNodeStore(t)
	popular := s.write(storeCapacity*6/10, 0)
	for range 10 {
		s.read(popular)
	}
	s.write(5*storeCapacity, 0)
	s.wantHeld("popular entries", popular, 0.97)
}

func TestOverwriteKeepsTheStandingOfItsKey(t *testing.T) {
	for name, overwrite := range map[string]func(*nodeStore, int){
		"Restore": func(s *nodeStore, key int) { s.restore(key, 0) },
		"Set":     func(s *nodeStore, key int) { must(t, s.Set(key, 1)) },
	} {
		s := newNodeStore(t)
		s.serve(10*storeCapacity, 50*storeCapacity)
		popular := s.write(100, 15)
		s.serve(storeCapacity, 50*storeCapacity)
		for _, key := range popular {
			overwrite(s, key)
		}
		s.serve(8*storeCapacity, 50*storeCapacity)
		s.wantHeld("popular entries written again by "+name, popular, 0.97)
	}
}

func TestRestoredHitsCountAsReads(t *testing.T) {
	s := newNodeStore(t)
	s.write(2*storeCapacity, 0)
	once := s.write(100, 1)
	s.write(3*storeCapacity, 0)
	s.wantHeld("entries with a hit, among those with none,", once, 1)

	often := s.write(100, 50)
	s.write(3*storeCapacity, 1)
	s.wantHeld("entries with many hits, among those with one,", often, 0.97)
}

func TestBackupKeepsRarelyReadKeysAndThenTheNewest(t *testing.T) {
	for _, before := range []int{0, storeCapacity / 2, 3 * storeCapacity} {
		for _, interval := range []int{storeCapacity / 4, storeCapacity * 3 / 2, 5 * storeCapacity} {
			t.Run(fmt.Sprintf("after %d writes, read every %d", before, interval), func(t *testing.T) {
				s := newNodeStore(t)
				s.write(before, 0)
				hot := s.write(storeCapacity/10, 0)
				for range 12 * storeCapacity / interval {
					s.read(hot)
					s.write(interval, 0)
				}
				s.wantHeld("newest entries", s.write(storeCapacity*85/100, 0), 1)
				s.wantHeld("hot keys", hot, 1)
			})
		}
	}
}

func TestRewritesOfEvictedKeysLeaveRarelyReadOnes(t *testing.T) {
	s := newNodeStore(t)
	hot := s.write(storeCapacity/20, 10)
	for range 12 {
		s.read(hot)
		for range storeCapacity * 3 / 2 {
			s.restore(-1-s.random.IntN(10*storeCapacity), 0)
		}
	}
	s.wantHeld("hot keys", hot, 0.9)
}

func TestHotBackupsStayBesidePartitionsThatAreRead(t *testing.T) {
	for name, tc := range map[string]struct {
		serve  func(*nodeStore)
		newest int // backups that there is room for
	}{
		"reads that fit":  {func(s *nodeStore) { s.serve(200, storeCapacity/2) }, storeCapacity / 3},
		"reads that miss": {func(s *nodeStore) { s.serve(40, 20*storeCapacity) }, 0},
		"job results":     {func(s *nodeStore) { s.read(s.write(20, 0)) }, 0},
	} {
		t.Run(name, func(t *testing.T) {
			s := newNodeStore(t)
			hot := s.write(storeCapacity/20, 0)
			var backups []int
			for range 20 {
				s.read(hot)
				for range storeCapacity / 40 {
					tc.serve(s)
					backups = append(backups, s.write(20, 0)...)
				}
			}
			s.wantHeld("hot backups", hot, 0.97)
			s.wantHeld("newest backups", backups[len(backups)-tc.newest:], 0.97)
		})
	}
}
