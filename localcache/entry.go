package localcache

import (
	"math"
	"sync/atomic"
	"time"
	"unsafe"

	"github.com/hearthcache/hearth/localcache/internal/cpu"
	"github.com/hearthcache/hearth/localcache/internal/policy"
)

// An entry is one stored value. Only accessed and usage change once it is in a table, so
// readers need no lock; every other change puts a new entry in its place.
//
// Its bookkeeping takes 40 bytes. What most entries do not need lives in a tail, in the same
// allocation: an entry may be the first field of one of the three structs below.
type entry[K comparable, V any] struct {
	key      K
	value    V
	expires  int64
	accessed atomic.Int64  // an instant, or sealed
	usage    atomic.Uint64 // a policy.Usage
	hash     uint32
	shape    uint32 // the layout, and above it the size if that fits
	created  int64
}

type spanEntry[K comparable, V any] struct {
	entry[K, V]
	span time.Duration
}

type timedEntry[K comparable, V any] struct {
	entry[K, V]
	lifetimes
}

type fullEntry[K comparable, V any] struct {
	timedEntry[K, V]
	size     int64
	baseHits uint64
	metadata map[string]string
}

// Layouts, ordered so that those from layoutIdle on can have an idle lifetime.
const (
	layoutBare  = iota // entry: no idle lifetime, and the ttl runs from created to expires
	layoutTTL          // spanEntry: no idle lifetime, and span is the ttl
	layoutIdle         // spanEntry: span is the idle lifetime, and the ttl is as in layoutBare
	layoutTimed        // timedEntry
	layoutFull         // fullEntry

	layoutBits    = 3
	maxInlineSize = 1<<(32-layoutBits) - 1
)

// sealed in place of an access time stops readers from extending an entry that is on its way out.
const sealed = math.MinInt64

// accessGrain is how far the access time of an entry with no idle lifetime may lag.
// Not storing it on every read saves a locked instruction.
const accessGrain = int64(time.Millisecond / 2)

// attributes is all that an entry records beside its key and value, unpacked.
type attributes struct {
	lifetimes
	created, accessed, expires int64
	size                       int64
	hits                       uint64
	metadata                   map[string]string
}

func impliedTTL(created, expires int64) time.Duration {
	if expires == never {
		return 0
	}
	return time.Duration(expires - created)
}

// newEntry packs an entry into the smallest layout that holds a.
//
//nolint:gosec // The entry is not shared yet.
func newEntry[K comparable, V any](key K, value V, hash uint32, a *attributes) *entry[K, V] {
	var e *entry[K, V]
	shape, hits := uint32(a.size)<<layoutBits, a.hits
	implied := a.ttl == impliedTTL(a.created, a.expires)
	switch {
	case len(a.metadata) > 0 || a.size > maxInlineSize || hits > policy.MaxHits:
		full := &fullEntry[K, V]{size: a.size, baseHits: hits, metadata: a.metadata}
		full.lifetimes = a.lifetimes
		e, shape, hits = &full.entry, layoutFull, 0
	case implied && a.idle == 0:
		e = new(entry[K, V])
	case implied:
		e, shape = &(&spanEntry[K, V]{span: a.idle}).entry, shape|layoutIdle
	case a.idle == 0:
		e, shape = &(&spanEntry[K, V]{span: a.ttl}).entry, shape|layoutTTL
	default:
		e, shape = &(&timedEntry[K, V]{lifetimes: a.lifetimes}).entry, shape|layoutTimed
	}
	cpu.PrepareNext(unsafe.Pointer(e))
	e.key, e.value, e.hash, e.shape = key, value, hash, shape
	e.created, e.expires = a.created, a.expires
	*(*int64)(unsafe.Pointer(&e.accessed)) = a.accessed // as in presetUsage
	e.presetUsage(policy.WithHits(hits))
	return e
}

// presetUsage is for an entry that is not yet in a table. An atomic store would stall until
// the entry's fresh memory had arrived.
//
//nolint:gosec // The entry is not shared yet.
func (e *entry[K, V]) presetUsage(u policy.Usage) { *(*policy.Usage)(unsafe.Pointer(&e.usage)) = u }

func (e *entry[K, V]) layout() uint32 { return e.shape & (1<<layoutBits - 1) }

//nolint:gosec // The layout says what was allocated.
func (e *entry[K, V]) full() *fullEntry[K, V] { return (*fullEntry[K, V])(unsafe.Pointer(e)) }

func (e *entry[K, V]) size() int64 {
	if e.layout() == layoutFull {
		return e.full().size
	}
	return int64(e.shape >> layoutBits)
}

//nolint:gosec // The layout says what was allocated.
func (e *entry[K, V]) idleSpan() time.Duration {
	switch e.layout() {
	case layoutBare, layoutTTL:
		return 0
	case layoutIdle:
		return (*spanEntry[K, V])(unsafe.Pointer(e)).span
	}
	return (*timedEntry[K, V])(unsafe.Pointer(e)).idle
}

//nolint:gosec // The layout says what was allocated.
func (e *entry[K, V]) ttlSpan() time.Duration {
	switch e.layout() {
	case layoutBare, layoutIdle:
		return impliedTTL(e.created, e.expires)
	case layoutTTL:
		return (*spanEntry[K, V])(unsafe.Pointer(e)).span
	}
	return (*timedEntry[K, V])(unsafe.Pointer(e)).ttl
}

func (e *entry[K, V]) used() policy.Usage { return policy.Usage(e.usage.Load()) }

// inherit gives an entry that is not yet in a table the standing of old with the policy.
func (e *entry[K, V]) inherit(old *entry[K, V]) {
	e.presetUsage(e.used().Succeeding(old.used()))
}

func (e *entry[K, V]) changeUsage(change func(policy.Usage) policy.Usage) policy.Usage {
	for {
		old := e.used()
		if next := change(old); e.usage.CompareAndSwap(uint64(old), uint64(next)) {
			return next
		}
	}
}

func (e *entry[K, V]) attributes() attributes {
	a := attributes{
		lifetimes: lifetimes{e.ttlSpan(), e.idleSpan()},
		created:   e.created, accessed: e.accessed.Load(), expires: e.expires,
		size: e.size(), hits: e.used().Hits(),
	}
	if e.layout() == layoutFull {
		full := e.full()
		a.hits = full.baseHits + min(a.hits, math.MaxUint64-full.baseHits)
		a.metadata = full.metadata
	}
	return a
}

// deadline is when the entry ends unless it is read. That of a sealed entry is long past.
func (e *entry[K, V]) deadline() int64 {
	if e.layout() < layoutIdle {
		return e.expires
	}
	return min(e.expires, deadlineAfter(e.accessed.Load(), e.idleSpan()))
}

// access records an access at now, or reports false if the entry has ended.
func (e *entry[K, V]) access(now int64) bool {
	if now >= e.expires {
		return false
	}
	idle := e.idleSpan()
	for {
		last := e.accessed.Load()
		switch {
		case last == sealed || now >= deadlineAfter(last, idle):
			return false
		case now <= last || idle == 0 && now-last < accessGrain:
			return true
		case e.accessed.CompareAndSwap(last, now):
			return true
		}
	}
}

// unremarkable reports whether a read at now, of an entry with no idle lifetime, is a hit that
// changes nothing but the count.
func (e *entry[K, V]) unremarkable(now int64, epoch policy.Epoch) bool {
	return now < e.expires && e.used().Saturated(epoch) && now-sampledGrain < e.accessed.Load()
}

// count adds hits and returns the total, unless amend has taken the count to a copy.
func (e *entry[K, V]) count(hits uint64, epoch policy.Epoch) (total uint64, counted bool) {
	for {
		old := e.used()
		if old.Frozen() {
			return 0, false
		}
		if next := old.Hit(hits, epoch); e.usage.CompareAndSwap(uint64(old), uint64(next)) {
			return next.Hits(), true
		}
	}
}

// expire reports whether the entry has ended, and if so the caller must remove it. Sealing
// settles the race with a reader: either its access lands first and the entry lives on, or
// the access fails and the reader misses. The caller holds the shard's lock.
func (e *entry[K, V]) expire(now int64) bool {
	if now >= e.expires {
		return true
	}
	idle := e.idleSpan()
	for idle != 0 {
		last := e.accessed.Load()
		if now < deadlineAfter(last, idle) {
			break
		}
		if e.accessed.CompareAndSwap(last, sealed) {
			return true
		}
	}
	return false
}
