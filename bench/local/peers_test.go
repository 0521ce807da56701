package local

import (
	"testing"
	"time"

	"github.com/dgraph-io/ristretto/v2"
	"github.com/jellydator/ttlcache/v3"
	"github.com/maypok86/otter/v2"

	"github.com/hearthcache/hearth/localcache"
)

// A subject is a cache with a bound and a TTL. Only localcache keeps statistics, since it
// cannot turn them off.
type subject struct {
	get    func(key string) bool
	set    func(key string, value []byte)
	settle func() // finishes work that the cache has put off
	len    func() int
	close  func()
}

type peer struct {
	name string
	open func(b *testing.B, capacity int, ttl time.Duration) subject
}

var peers = []peer{
	{"localcache", openLocalcache},
	{"otter", openOtter},
	{"ristretto", openRistretto},
	{"ttlcache", openTTLCache},
}

// exactHits is localcache counting every hit on every entry, which no peer does.
var exactHits = peer{"exact-hits", func(b *testing.B, capacity int, ttl time.Duration) subject {
	return openConfig(b, localcache.Config[string, []byte]{MaxEntries: capacity, TTL: ttl, ExactHits: true})
}}

func openLocalcache(b *testing.B, capacity int, ttl time.Duration) subject {
	return openConfig(b, localcache.Config[string, []byte]{MaxEntries: capacity, TTL: ttl})
}

func openConfig(b *testing.B, config localcache.Config[string, []byte]) subject {
	c, err := localcache.New(config)
	if err != nil {
		b.Fatal(err)
	}
	return subject{
		get: func(key string) bool { _, ok := c.Lookup(key); return ok },
		set: func(key string, value []byte) {
			if err := c.Set(key, value); err != nil {
				b.Error(err)
			}
		},
		settle: func() {}, len: c.Len, close: c.Close,
	}
}

func openOtter(_ *testing.B, capacity int, ttl time.Duration) subject {
	c := otter.Must(&otter.Options[string, []byte]{
		MaximumSize:      capacity,
		ExpiryCalculator: otter.ExpiryWriting[string, []byte](ttl),
	})
	return subject{
		get:    func(key string) bool { _, ok := c.GetIfPresent(key); return ok },
		set:    func(key string, value []byte) { c.Set(key, value) },
		settle: c.CleanUp, len: c.EstimatedSize,
		close: func() { c.StopAllGoroutines() },
	}
}

func openRistretto(b *testing.B, capacity int, ttl time.Duration) subject {
	c, err := ristretto.NewCache(&ristretto.Config[string, []byte]{
		NumCounters: 10 * int64(capacity), MaxCost: int64(capacity), BufferItems: 64, IgnoreInternalCost: true,
	})
	if err != nil {
		b.Fatal(err)
	}
	return subject{
		get:    func(key string) bool { _, ok := c.Get(key); return ok },
		set:    func(key string, value []byte) { c.SetWithTTL(key, value, 1, ttl) },
		settle: c.Wait, close: c.Close,
		len: func() int { return capacity - int(c.RemainingCost()) },
	}
}

func openTTLCache(_ *testing.B, capacity int, ttl time.Duration) subject {
	c := ttlcache.New(
		ttlcache.WithCapacity[string, []byte](uint64(capacity)),
		ttlcache.WithTTL[string, []byte](ttl),
		ttlcache.WithDisableTouchOnHit[string, []byte](),
	)
	go c.Start()
	return subject{
		get:    func(key string) bool { return c.Get(key) != nil },
		set:    func(key string, value []byte) { c.Set(key, value, ttlcache.DefaultTTL) },
		settle: func() {}, len: c.Len, close: c.Stop,
	}
}
