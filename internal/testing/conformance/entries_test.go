package conformance

import (
	"fmt"
	"maps"
	"math"
	"slices"
	"strconv"
	"strings"
	"sync/atomic"
	"time"

	"github.com/hearthcache/hearth/cache"
)

// oddKeys are keys that a careless layer would change or confuse.
var oddKeys = []string{
	" ", "a b", "a+b", "a%20b", "a/b", "a%2Fb", "/", "%", "?a=1&b", "#", "a.b", "...", "A", "a", "a\x00", "\x00", "\xff\xfe",
	"é", "e\u0301", "a\r\nb", "{key}",
}

func setGetDelete(s *subject) {
	s.gets("k", absent)
	s.fails(errOf(s.c.GetEntry(s.ctx, "k")), cache.ErrNotFound)
	s.no(s.c.Contains(s.ctx, "k"))
	for _, value := range []string{"one", "two, which is longer", "3"} {
		s.set("k", value)
		s.gets("k", value)
		s.holds("k", value)
	}
	s.yes(s.c.Contains(s.ctx, "k"))
	equal(s, "another cache's entry", text(s.handle("default").Get(s.ctx, "k")), absent)

	s.ok(s.other.Set(s.ctx, "k", []byte("theirs")))
	s.sees("k", "theirs")
	s.ok(s.other.Delete(s.ctx, "k"))
	s.sees("k", absent)

	s.set("k", "mine")
	s.gets("k", "mine")
	s.ok(s.c.Delete(s.ctx, "k"))
	s.holds("k", absent)
	s.ok(s.c.Delete(s.ctx, "k"))
}

func emptyIsNotAbsent(s *subject) {
	s.ok(s.c.Set(s.ctx, "k", nil))
	s.gets("k", "")
	s.holds("k", "")
	s.getsAll([]string{"k"}, "")
	equal(s, "GetOrLoad", text(s.c.GetOrLoad(s.ctx, "k", returning("loaded"))), "")
	s.no(s.c.SetIfAbsent(s.ctx, "k", []byte("v")))
	old, found, err := s.c.Swap(s.ctx, "k", []byte{})
	s.yes(found, err)
	equal(s, "Swap", text(old, err), "")
	equal(s, "Take", text(s.c.Take(s.ctx, "k")), "")
	s.gets("k", absent)
	equal(s, "an empty load", text(s.c.GetOrLoad(s.ctx, "k", returning(""))), "")
	s.holds("k", "")
}

func keysAreAnyBytes(s *subject) {
	keys := append(slices.Clone(oddKeys), ".", "..", strings.Repeat("k", 16<<10))
	for _, key := range keys {
		s.set(key, "of "+key)
	}
	for _, key := range keys {
		s.holds(key, "of "+key)
	}
	slices.Sort(keys)
	equal(s, "Keys", fmt.Sprintf("%q", s.keys("")), fmt.Sprintf("%q", keys))
	equal(s, "Keys by an odd prefix", fmt.Sprintf("%q", s.keys("\xff")), `["\xff\xfe"]`)
}

func callersOwnTheirBytes(s *subject) {
	// Small and large values take different paths, as do local and remote keys.
	for i, key := range numbered("k", 12) {
		want := strings.Repeat("v", []int{8, 20 << 10}[i%2])
		value, metadata := []byte(want), map[string]string{"a": "b"}
		s.ok(s.c.Set(s.ctx, key, value, cache.WithMetadata(metadata)))
		clear(value)
		clear(metadata)
		for range 3 {
			value, _ = s.c.Get(s.ctx, key)
			equal(s, "Get", string(value), want)
			clear(value[:cap(value)])
			entry := s.entry(key)
			equal(s, "GetEntry", string(entry.Value)+entry.Metadata["a"], want+"b")
			clear(entry.Value)
			clear(entry.Metadata)
		}
		s.holds(key, want)
	}

	// What was handed out outlives later traffic, and has no room in common.
	keys := numbered("batch", 100)
	s.fill(keys, "first")
	results, err := s.c.GetMany(s.ctx, append(keys, keys...))
	s.ok(err)
	s.fill(keys, "later")
	s.getsAll(keys, "later")
	for _, result := range results {
		equal(s, "an earlier result", string(result.Value), "first")
		clear(result.Value[:cap(result.Value)])
	}

	value, err := s.c.GetOrLoad(s.ctx, "loaded", returning("value"))
	s.ok(err)
	clear(value)
	s.holds("loaded", "value")
}

func metadataFollowsTheWrite(s *subject) {
	metadata := map[string]string{"type": "text", "empty": "", "\xff": "\x00"}
	s.set("k", "v", cache.WithMetadata(metadata))
	s.gets("k", "v")
	looked, err := s.c.LookupEntry(s.ctx, "k")
	s.ok(err)
	for _, got := range []map[string]string{s.entry("k").Metadata, looked.Metadata, s.inspect("k").Metadata} {
		if !maps.Equal(got, metadata) {
			s.Errorf("got metadata %q, want %q", got, metadata)
		}
	}
	s.set("k", "v")
	equal(s, "metadata after a plain Set", len(s.entry("k").Metadata), 0)
}

func conditionalSets(s *subject) {
	s.no(s.c.Replace(s.ctx, "k", []byte("a")))
	s.holds("k", absent)
	s.yes(s.c.SetIfAbsent(s.ctx, "k", []byte("b")))
	s.no(s.c.SetIfAbsent(s.ctx, "k", []byte("c")))
	s.holds("k", "b")
	s.yes(s.c.Replace(s.ctx, "k", []byte("d")))
	s.holds("k", "d")
}

func swapAndTake(s *subject) {
	_, found, err := s.c.Swap(s.ctx, "k", []byte("a"))
	s.no(found, err)
	s.holds("k", "a")
	old, found, err := s.c.Swap(s.ctx, "k", []byte("b"))
	s.yes(found, err)
	equal(s, "Swap", string(old), "a")
	s.holds("k", "b")
	equal(s, "Take", text(s.c.Take(s.ctx, "k")), "b")
	equal(s, "a second Take", text(s.c.Take(s.ctx, "k")), absent)
	s.holds("k", absent)
}

func versionsGuardWrites(s *subject) {
	s.no(s.c.CompareAndSwap(s.ctx, "k", 0, []byte("a")))
	s.set("k", "a")
	first := s.entry("k").Version
	equal(s, "Inspect's version", s.inspect("k").Version, first)
	s.no(s.c.CompareAndSwap(s.ctx, "k", 0, []byte("b")))
	s.yes(s.c.CompareAndSwap(s.ctx, "k", first, []byte("b")))
	s.no(s.c.CompareAndSwap(s.ctx, "k", first, []byte("c")))
	s.no(s.c.CompareAndDelete(s.ctx, "k", first))
	s.holds("k", "b")

	second := s.entry("k").Version
	s.ok(s.c.Touch(s.ctx, "k"))
	equal(s, "the version after reads", s.inspect("k").Version, second)
	s.ok(s.c.SetLifetimes(s.ctx, "k", cache.WithTTL(time.Hour)))
	s.no(s.c.CompareAndDelete(s.ctx, "k", second))
	third := s.entry("k").Version
	s.yes(s.c.CompareAndDelete(s.ctx, "k", third))
	s.no(s.c.CompareAndDelete(s.ctx, "k", third))
	s.holds("k", absent)

	// A version does not come back with the key and the value.
	s.set("k", "a")
	s.no(s.c.CompareAndSwap(s.ctx, "k", first, []byte("d")))
	s.no(s.c.CompareAndSwap(s.ctx, "k", third, []byte("d")))
}

func racesHaveOneWinner(s *subject) {
	race := func(what string, attempt func(c *cache.Cache) (bool, error)) {
		var winners atomic.Int64
		s.together(32, func(_ int, c *cache.Cache) {
			won, err := attempt(c)
			if s.ok(err); won {
				winners.Add(1)
			}
		})
		equal(s, "winners of "+what, winners.Load(), 1)
	}
	race("SetIfAbsent", func(c *cache.Cache) (bool, error) { return c.SetIfAbsent(s.ctx, "k", nil) })
	version := s.inspect("k").Version
	race("CompareAndSwap", func(c *cache.Cache) (bool, error) { return c.CompareAndSwap(s.ctx, "k", version, []byte("v")) })
	race("Take", func(c *cache.Cache) (bool, error) { return text(c.Take(s.ctx, "k")) != absent, nil })
}

func (s *subject) adds(key string, delta, want int64, options ...cache.Option) {
	s.Helper()
	sum, err := s.c.Increment(s.ctx, key, delta, options...)
	s.ok(err)
	equal(s, "Increment", sum, want)
}

func increment(s *subject) {
	s.adds("n", 5, 5)
	s.holds("n", "5")
	s.adds("n", -7, -2)
	s.adds("n", 0, -2)
	s.holds("n", "-2")
	for value, delta := range map[string]int64{
		"": 1, "ten": 1, "1.5": 1, " 1": 1, "9223372036854775808": -1, //nolint:gocritic // The space is the mistake under test.
		strconv.FormatInt(math.MaxInt64, 10): 1, strconv.FormatInt(math.MinInt64, 10): -1,
	} {
		s.set("n", value)
		s.fails(errOf(s.c.Increment(s.ctx, "n", delta)), cache.ErrNotInteger)
		s.holds("n", value)
	}
}

func incrementsAddUp(s *subject) {
	s.together(16, func(_ int, c *cache.Cache) {
		for range 25 {
			s.ok(errOf(c.Increment(s.ctx, "n", 1)))
		}
	})
	s.holds("n", "400")
}

func absentKeysStayAbsent(s *subject) {
	s.fails(s.c.SetLifetimes(s.ctx, "k", cache.WithTTL(time.Hour)), cache.ErrNotFound)
	s.fails(s.c.ResetLifetimes(s.ctx, "k"), cache.ErrNotFound)
	s.fails(s.c.Touch(s.ctx, "k"), cache.ErrNotFound)
	s.fails(errOf(s.c.Inspect(s.ctx, "k")), cache.ErrNotFound)
	s.fails(errOf(s.c.LookupEntry(s.ctx, "k")), cache.ErrNotFound)
	s.counts(0)
}
