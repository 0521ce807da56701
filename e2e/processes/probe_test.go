//go:build unix

package processes

import (
	"encoding/json"
	"strconv"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/hearthcache/hearth/cache"
	"github.com/hearthcache/hearth/internal/report"
	"github.com/hearthcache/hearth/internal/testing/testprocess"
	"github.com/hearthcache/hearth/internal/wire"
	"github.com/hearthcache/hearth/ring"
)

// resumeWithin is promise P4.
const resumeWithin = 3 * time.Second

// probe finds out when all keys answer. Service stops and resumes by the
// partition, so it needs only one key in each, and adds little work of its own.
type probe struct {
	t     *testing.T
	cache *cache.Cache
	// within is how soon service must resume.
	within time.Duration
	// keys and items are indexed by partition.
	keys  []string
	items []cache.Item
}

func newProbe(t *testing.T, cluster *testprocess.Cluster) *probe {
	t.Helper()
	p := &probe{
		t: t, cache: cluster.Connect().Cache("default"), within: resumeWithin,
		keys: make([]string, ring.Partitions), items: make([]cache.Item, ring.Partitions),
	}
	for i, missing := 0, ring.Partitions; missing > 0; i++ {
		key := "probe-" + strconv.Itoa(i)
		if partition := wire.PartitionOf(wire.Hash(key), ring.Partitions); p.keys[partition] == "" {
			p.keys[partition], p.items[partition] = key, cache.Item{Key: key, Value: []byte(key)}
			missing--
		}
	}
	if _, err := p.cache.SetMany(patient(t), p.items); err != nil {
		t.Fatal(err)
	}
	return p
}

// round returns how long it takes to read and write in every partition.
func (p *probe) round() time.Duration {
	p.t.Helper()
	ctx, began := patient(p.t), time.Now()
	var both errgroup.Group
	both.Go(func() error {
		_, err := p.cache.SetMany(ctx, p.items)
		return err
	})
	both.Go(func() error {
		results, _ := p.cache.GetMany(ctx, p.keys)
		for _, result := range results {
			if err := compare(result.Key, result.Value, result.Err, result.Key); err != nil {
				return err
			}
		}
		return nil
	})
	if err := both.Wait(); err != nil {
		p.t.Fatal(err)
	}
	return time.Since(began)
}

// expectService holds the cluster to P4. The test's own slowness does not
// count: what a round takes when nothing is wrong, and its longest wait for a core.
func (p *probe) expectService(victim *testprocess.Node, fault syscall.Signal) {
	p.t.Helper()
	before := p.round()
	victim.Signal(fault)
	at := time.Now().Format(clockFormat)
	var took time.Duration
	stall := longestStall(func() { took = p.round() })
	own := (before + p.round()) / 2
	p.t.Logf("%s %v at %s: all partitions had answered after %.2f s (%.2f s with no fault; this process stalled for at most %.2f s)",
		victim.Name, fault, at, took.Seconds(), own.Seconds(), stall.Seconds())
	if delay := took - own - stall; delay > p.within {
		p.t.Errorf("service resumed after %v, want at most %v", delay, p.within)
	}
}

// longestStall returns the longest that this process was kept from running meanwhile.
func longestStall(during func()) (longest time.Duration) {
	const nap = 10 * time.Millisecond
	var done atomic.Bool
	var sleeper sync.WaitGroup
	defer sleeper.Wait()
	defer done.Store(true)
	sleeper.Go(func() {
		for !done.Load() {
			began := time.Now()
			time.Sleep(nap)
			longest = max(longest, time.Since(began)-nap)
		}
	})
	during()
	return
}

// heldBy returns the probe's keys that n holds.
func (p *probe) heldBy(n *testprocess.Node) (keys []string) {
	p.t.Helper()
	var placement report.Placement
	body, err := n.Get("/v1/placement")
	if err == nil {
		err = json.Unmarshal(body, &placement)
	}
	if err != nil {
		p.t.Fatal(err)
	}
	for partition, holder := range placement.Holders {
		if holder >= 0 && placement.Members[holder] == n.Name {
			keys = append(keys, p.keys[partition])
		}
	}
	return keys
}
