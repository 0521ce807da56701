package localcache_test

import (
	"context"
	"maps"
	"math"
	"strings"
	"testing"
	"time"
	"unsafe"

	"github.com/hearthcache/hearth/localcache"
)

func TestConditionalWritesActOnlyWhenTheirConditionHolds(t *testing.T) {
	c := newCache(t, intConfig{})
	stored := func(ok bool, err error) bool { must(t, err); return ok }
	equal(t, "Replace of nothing", stored(c.Replace(1, 1)), false)
	equal(t, "CompareAndSwap of nothing", stored(c.CompareAndSwap(1, even, 1)), false)
	equal(t, "SetIfAbsent", stored(c.SetIfAbsent(1, 1)), true)
	equal(t, "SetIfAbsent again", stored(c.SetIfAbsent(1, 2)), false)
	equal(t, "CompareAndSwap of an odd value", stored(c.CompareAndSwap(1, even, 2)), false)
	equal(t, "CompareAndDelete of an odd value", c.CompareAndDelete(1, even), false)
	wantValue(t, c, 1, 1)
	equal(t, "Replace", stored(c.Replace(1, 2)), true)
	equal(t, "CompareAndSwap", stored(c.CompareAndSwap(1, even, 4)), true)
	wantValue(t, c, 1, 4)
	equal(t, "CompareAndDelete", c.CompareAndDelete(1, even), true)
	equal(t, "Contains", c.Contains(1), false)
}

func TestCompareAndDeleteSparesAValueWrittenAfterTheComparison(t *testing.T) {
	c := newCache(t, intConfig{})
	must(t, c.Set(1, 1))
	deleted := c.CompareAndDelete(1, func(value int) bool {
		if value == 1 {
			must(t, c.Set(1, 2))
		}
		return value == 1
	})
	equal(t, "deleted", deleted, false)
	wantValue(t, c, 1, 2)
}

func TestSwapAndTakeReturnTheOldValue(t *testing.T) {
	c := newCache(t, intConfig{})
	for value := range 2 {
		old, existed, err := c.Swap(1, value+10)
		equal(t, "existed", existed, value == 1)
		equal(t, "Swap", result{old, err}, result{value * 10, nil})
	}
	old, _ := c.Take(1)
	equal(t, "Take", old, 11)
	_, ok := c.Take(1)
	equal(t, "Take again", ok, false)
}

func TestLoopBodyMayWriteOrStop(t *testing.T) {
	c := newCache(t, intConfig{})
	fill(t, c, 1000)
	seen := map[int]int{}
	for key := range c.All() {
		if seen[key]++; key >= 0 {
			c.Delete(key)
			must(t, c.Set(key, 0))
			must(t, c.Set(-1-key, 0))
		}
	}
	for key := range 1000 {
		equal(t, "times yielded", seen[key], 1)
	}
	for range c.Entries() {
		c.Clear()
		break
	}
	equal(t, "entries", c.Len(), 0)
}

func TestGroupsShareOneBoundAndAreWalkedAndClearedAlone(t *testing.T) {
	for _, groups := range []int{3, 4096} {
		c := newCache(t, intConfig{MaxEntries: 300, Groups: groups, GroupOf: func(key int) int { return key % 3 }})
		fill(t, c, 300)
		walked := 0
		for e := range c.Group(1).Entries() {
			equal(t, "group", e.Key%3, 1)
			walked++
		}
		equal(t, "walked", walked, 100)
		c.Group(1).Clear()
		equal(t, "cleared group", c.Group(1).Len(), 0)
		equal(t, "other group", c.Group(2).Len(), 100)
		equal(t, "all groups", len(maps.Collect(c.All())), 200)
		for i := range 1000 {
			must(t, c.Set(3*i+1, 0))
		}
		equal(t, "entries", c.Len(), 300)
	}
}

func TestCopyKeyDetachesKeysFromTheCallersBuffer(t *testing.T) {
	c := newCache(t, localcache.Config[string, int]{
		CopyKey: strings.Clone,
		Loader:  func(context.Context, string) (int, error) { return 2, nil },
	})
	buffer := []byte("a")
	key := unsafe.String(&buffer[0], 1)
	must(t, c.Set(key, 1))
	buffer[0] = 'b'
	_, err := c.Get(t.Context(), key)
	must(t, err)
	buffer[0] = 'c'
	if got := maps.Collect(c.All()); !maps.Equal(got, map[string]int{"a": 1, "b": 2}) {
		t.Fatalf("got %v", got)
	}
}

func TestHitsAllocateNothing(t *testing.T) {
	c := newCache(t, localcache.Config[string, []byte]{
		MaxEntries: 10, TTL: time.Hour, Idle: time.Hour, Groups: 2, GroupOf: func(key string) int { return len(key) % 2 },
	})
	must(t, c.Set("key", []byte("value")))
	ctx, onStack := t.Context(), []byte("key")
	equal(t, "allocations", testing.AllocsPerRun(100, func() {
		_, looked := c.Lookup(string(onStack))
		_, inspected := c.Inspect(string(onStack))
		if _, err := c.Get(ctx, "key"); !looked || !inspected || err != nil {
			t.Error("a miss")
		}
	}), 0)
}

func TestBadSettingsAreNamed(t *testing.T) {
	groupOf := func(int) int { return 0 }
	withOptions := func(context.Context, int) (int, []localcache.Option, error) { return 0, nil, nil }
	for want, config := range map[string]intConfig{
		"MaxEntries is negative":      {MaxEntries: -1},
		"MaxBytes is negative":        {MaxBytes: -1},
		"MaxBytes needs Size":         {MaxBytes: 1},
		"TTL is negative":             {TTL: -1},
		"Idle is negative":            {Idle: -1},
		"LoadTimeout is negative":     {LoadTimeout: -1},
		"NegativeTTL is negative":     {NegativeTTL: -1},
		"ListenerBacklog is negative": {ListenerBacklog: -1},
		"Concurrency is negative":     {Concurrency: -1},
		"Groups is negative":          {Groups: -1},
		"Groups needs GroupOf":        {Groups: 2},
		"GroupOf needs Groups":        {GroupOf: groupOf},
		"above the limit":             {Groups: 1 << 30, GroupOf: groupOf},
		"not both":                    {Loader: make(gate).load, LoaderWithOptions: withOptions},
	} {
		_, err := localcache.New(config)
		if wantError(t, err, localcache.ErrInvalid); !strings.Contains(err.Error(), want) {
			t.Errorf("got %q, want it to say %q", err, want)
		}
	}
}

func TestBadArgumentsLeaveTheStoredValue(t *testing.T) {
	c := newCache(t, intConfig{Size: valueAsSize})
	must(t, c.Set(1, 1))
	for _, err := range []error{
		c.Set(1, -1),
		c.Set(1, 2, localcache.WithTTL(-1)),
		c.Update(1, localcache.WithIdle(-1)),
		c.Restore(intSnapshot{Key: 1, TTL: -1}),
		c.SetDefaults(-1, 0),
		c.Resize(-1, 0),
	} {
		wantError(t, err, localcache.ErrInvalid)
	}
	wantValue(t, c, 1, 1)

	defer func() {
		err, _ := recover().(error)
		wantError(t, err, localcache.ErrInvalid)
	}()
	c.Group(1)
}

func TestNaNIsNoKey(t *testing.T) {
	c := newCache(t, localcache.Config[float64, int]{Loader: func(context.Context, float64) (int, error) { return 1, nil }})
	wantError(t, c.Set(math.NaN(), 1), localcache.ErrInvalid)
	_, err := c.Get(t.Context(), math.NaN())
	wantError(t, err, localcache.ErrInvalid)
}
