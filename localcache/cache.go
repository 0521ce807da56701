package localcache

import (
	"cmp"
	"fmt"
	"hash/maphash"
	"log/slog"
	"math/bits"
	"runtime"
	"sync"
	"sync/atomic"
	"time"
	"unsafe"
)

// A Cache maps keys to values within a bound. Make one with [New]. It is safe for concurrent
// use. It does not copy values, so all who read a pointer, slice or map share what it refers to.
type Cache[K comparable, V any] struct {
	// Timers and goroutines refer to core alone, so a Cache that its user drops becomes
	// unreachable and its cleanup closes core. A method that is still at work must therefore
	// keep the Cache alive.
	core    *core[K, V]
	cleanup runtime.Cleanup
}

const cacheLine = 64

// Locks nest in this order: evictor, one shard, then the sweeper's or a listener's.
type core[K comparable, V any] struct {
	clock
	seed       maphash.Seed
	stripeBits uint32        // a group is spread over 1<<stripeBits tables
	tables     []table[K, V] // table i belongs to shard i modulo len(shards)
	lengths    []uint32      // of the tables, each under its lock; apart, so that inserts disturb no reader
	shards     []shard[K, V]
	reads      readCounters
	config     Config[K, V]

	defaults  atomic.Pointer[lifetimes]
	listeners atomic.Pointer[[]*listener[K, V]]
	closed    atomic.Bool
	epoch     atomic.Uint32 // the policy's logical time, a policy.Epoch
	sampler   sampler

	_       [cacheLine]byte
	budget  budget // beside the evictor's counters, since an insert changes both
	evictor evictor[K, V]
	sweeper sweeper[K, V]
	counts  counters

	listenersMu sync.Mutex
	destroying  sync.WaitGroup // the cache's own goroutines that may call the destroyer
	done        chan struct{}  // closed when Close has finished
}

// A shard is the lock over the writes to some tables, and what else that lock guards.
type shard[K comparable, V any] struct {
	// An overwrite touches only these, which share a cache line.
	mu       sync.Mutex
	loads    map[K]*load[K, V] // those that a Get may join
	count    atomic.Int64      // also read without the lock
	removals [causeCount]uint64

	segments []*segment[K, V]
	running  runningLoads[K, V] // those not yet settled, for Close to fail
	absent   []*load[K, V]      // the loads remembered for NegativeTTL, oldest first
	_        [56]byte           // to three cache lines
}

// A location is where a key belongs.
type location struct{ table, hash uint32 }

// New returns an empty cache. Its error wraps [ErrInvalid] and names the setting at fault.
func New[K comparable, V any](config Config[K, V]) (*Cache[K, V], error) {
	if err := config.validate(); err != nil {
		return nil, err
	}
	config.Groups = max(config.Groups, 1)
	config.LoadTimeout = cmp.Or(config.LoadTimeout, defaultLoadTimeout)
	config.ListenerBacklog = cmp.Or(config.ListenerBacklog, defaultBacklog)
	config.Logger = cmp.Or(config.Logger, slog.Default())

	shards := config.shardCount()
	stripeBits := bits.Len(uint((shards - 1) / config.Groups))
	inner := &core[K, V]{
		seed:       maphash.MakeSeed(),
		stripeBits: uint32(stripeBits),
		tables:     make([]table[K, V], config.Groups<<stripeBits),
		lengths:    make([]uint32, config.Groups<<stripeBits),
		shards:     make([]shard[K, V], shards),
		reads:      readCounters{stripes: new([1 << readStripeBits]readCounter)},
		config:     config,
		done:       make(chan struct{}),
	}
	inner.start()
	inner.defaults.Store(&lifetimes{config.TTL, config.Idle})
	inner.budget.entries.setBound(int64(config.MaxEntries))
	inner.budget.bytes.setBound(config.MaxBytes)
	inner.sweeper.wake = never
	inner.evictor.mu.parallel = runtime.GOMAXPROCS(0) > 1

	c := &Cache[K, V]{core: inner}
	// A cleanup runs outside any synctest bubble, where touching the bubble's timers is fatal.
	// Those timers end with the bubble anyway.
	if !inner.simulated() {
		c.cleanup = runtime.AddCleanup(c, func(dropped *core[K, V]) { go dropped.close() }, inner)
	}
	return c, nil
}

// Len returns the number of entries, including expired ones that the sweep has yet to reach.
func (c *Cache[K, V]) Len() int {
	defer runtime.KeepAlive(c)
	return int(c.core.budget.entries.used.Load())
}

// SetDefaults changes Config.TTL and Config.Idle for later writes. Stored entries keep their
// lifetimes. A negative one gives [ErrInvalid].
func (c *Cache[K, V]) SetDefaults(ttl, idle time.Duration) error {
	l := lifetimes{ttl, idle}
	if err := l.validate(); err != nil {
		return err
	}
	c.core.defaults.Store(&l)
	return nil
}

func (c *core[K, V]) locate(key K) location {
	hash := maphash.Comparable(c.seed, key)
	table := uint32(hash>>32) & (1<<(c.stripeBits&31) - 1)
	if c.config.GroupOf != nil {
		table |= c.firstTable(c.config.GroupOf(borrow(&key)))
	}
	return location{table, uint32(hash)}
}

func (c *core[K, V]) firstTable(group int) uint32 {
	if uint(group) >= uint(c.config.Groups) {
		panic(fmt.Errorf("%w: group %d of %d", ErrInvalid, group, c.config.Groups))
	}
	return uint32(group) << c.stripeBits
}

func (c *core[K, V]) shardOf(table uint32) *shard[K, V] {
	return &c.shards[int(table)&(len(c.shards)-1)]
}

// borrow copies a key behind the back of escape analysis, which would otherwise move every
// caller's key to the heap because GroupOf might keep it.
//
//nolint:gosec // The pointer is read back at once, while key is live.
func borrow[K any](key *K) K {
	address := uintptr(unsafe.Pointer(key))
	return **(**K)(unsafe.Pointer(&address))
}
