package sim

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"sync"
	"testing"
	"time"

	"github.com/hearthcache/hearth/cache"
	"github.com/hearthcache/hearth/client"
	"github.com/hearthcache/hearth/internal/netenv"
	"github.com/hearthcache/hearth/internal/testing/simnet"
	"github.com/hearthcache/hearth/internal/testing/simpg"
	"github.com/hearthcache/hearth/node"
	"github.com/hearthcache/hearth/node/postgres"
)

const (
	rowsCache = "rows"
	// P9 allows a read to be this far behind, or if notifications are late, that far.
	promptly, atWorst = time.Second, 3 * time.Second
)

// table is a database that the cluster follows, and the record of its commits.
// Each commit gives a row the next number, or deletes it.
type table struct {
	*cluster
	db   *simpg.Server
	keys []string

	mu      sync.Mutex
	commits map[string][]commit
	last    int
	// troubledUntil is up to when a commit's notification may be late or lost.
	troubledUntil time.Duration
}

type commit struct {
	at, allowed time.Duration
	// value is zero for a deletion.
	value int
}

// follow gives the nodes started from now on a cache of n rows.
func (c *cluster) follow(n int, config node.CacheConfig) *table {
	t := &table{cluster: c, db: simpg.New(c.net.NewHost()), keys: someKeys("k", n), commits: map[string][]commit{}}
	config.Origin, config.Query, config.Notify = t.db.URL(), simpg.Query, simpg.Channel
	c.config.Postgres, c.config.Caches = postgres.New(), map[string]node.CacheConfig{rowsCache: config}
	c.cleanups = append(c.cleanups, t.db.Stop)
	for _, key := range t.keys {
		t.put(key, false)
	}
	return t
}

func (t *table) note(key string, deleted bool) (value string) {
	c := commit{at: t.now(), allowed: promptly}
	if c.at < t.troubledUntil {
		c.allowed = atWorst
	}
	if !deleted {
		t.last++
		c.value, value = t.last, strconv.Itoa(t.last)
	}
	t.commits[key] = append(t.commits[key], c)
	return value
}

func (t *table) put(key string, deleted bool) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.db.Put(key, t.note(key, deleted))
}

func (t *table) replaceAll() {
	t.mu.Lock()
	defer t.mu.Unlock()
	rows := map[string]string{}
	for _, key := range t.keys {
		rows[key] = t.note(key, false)
	}
	t.db.Replace(rows)
}

// troubled runs a fault that may hold up notifications, those already on their way included.
func (t *table) troubled(fault func()) {
	t.mu.Lock()
	t.troubledUntil = time.Hour
	for _, commits := range t.commits {
		for i := len(commits) - 1; i >= 0 && commits[i].at > t.now()-promptly; i-- {
			commits[i].allowed = atWorst
		}
	}
	t.mu.Unlock()
	fault()
	t.mu.Lock()
	defer t.mu.Unlock()
	t.troubledUntil = t.now() + atWorst
}

// judge fails the test if a read that began then may not have had that result.
func (t *table) judge(reader string, began time.Duration, result cache.Result) {
	if result.Stale || result.Err != nil && !errors.Is(result.Err, cache.ErrNotFound) {
		return
	}
	got, _ := strconv.Atoi(string(result.Value))
	t.mu.Lock()
	defer t.mu.Unlock()
	for _, c := range slices.Backward(t.commits[result.Key]) {
		if c.value == got {
			return
		}
		if began >= c.at+c.allowed && !t.t.Failed() {
			t.t.Errorf("VIOLATION of P9: %s read %s at %v and got %d, though %d was committed at %v", reader, result.Key, began, got, c.value, c.at)
		}
	}
}

func (t *table) read(ctx context.Context, reader string, from caches, keys []string) error {
	ctx, cancel := context.WithTimeout(ctx, deadline)
	defer cancel()
	began := t.now()
	results, err := from.Cache(rowsCache).GetMany(ctx, keys)
	for _, result := range results {
		t.judge(reader, began, result)
	}
	return err
}

func (c *cluster) nearClient() *client.Client {
	env := c.net.NewHost().Env()
	sdk, err := client.New(netenv.With(c.ctx(), env), client.Config{Addrs: []string{serviceName}, Near: client.NearConfig{MaxBytes: 1 << 20, MaxAge: time.Hour}})
	c.must(err)
	c.cleanups = append(c.cleanups, func() { _ = sdk.Close() })
	return sdk
}

// traffic changes and reads rows until it is stopped. Most rows change so seldom
// that a lost notification is not made up for by the next.
func (t *table) traffic(seed uint64) (stop func()) {
	ctx, cancel := context.WithCancel(t.t.Context())
	var workers sync.WaitGroup
	workers.Go(func() {
		for d := newRandom(seed, 10); ctx.Err() == nil; time.Sleep(d.between(0, 60*ms)) {
			if key := pick(d, pick(d, t.keys[:3]...), pick(d, t.keys...)); d.oneIn(1500) {
				t.replaceAll()
			} else {
				t.put(key, d.oneIn(8))
			}
		}
	})
	for i, reader := range []caches{t.client(), t.nearClient()} {
		for stream := range 2 {
			workers.Go(func() {
				for d := newRandom(seed, uint64(20+2*i+stream)); ctx.Err() == nil; time.Sleep(d.between(0, 200*ms)) {
					_ = t.read(ctx, []string{"sdk", "near"}[i], reader, append(shuffled(d, t.keys[3:])[:20], t.keys[:3]...)) // Only values are judged.
				}
			})
		}
	}
	stop = sync.OnceFunc(func() {
		cancel()
		workers.Wait()
	})
	t.cleanups = append(t.cleanups, stop)
	return stop
}

// disturb makes one thing happen to the cluster or the database.
func (t *table) disturb(d random) {
	victim := pick(d, t.live...)
	for len(t.live) < 3 {
		t.waitReady(t.join())
	}
	a := func() { time.Sleep(d.between(0, pick(d, 300*ms, 2*time.Second, 6*time.Second))) }
	deafen := func() {
		t.journal.notef("deafen %s", victim.name)
		t.db.Deafen(victim.host)
	}
	faults := []func(){
		func() { t.powerOff(victim); a() },
		func() { t.crash(victim); a(); t.start(victim.name, victim.host) },
		func() { t.freeze(victim); a(); t.thaw(victim) },
		func() { all := slices.Clone(t.live); t.stopAtOnce(all...); a(); t.startAgain(all...) },
		func() { deafen(); a() },
		func() { deafen(); a(); pick(d, t.crash, t.powerOff)(pick(d, t.live...)) },
		func() { deafen(); t.restart(pick(d, t.live...)) },
		func() { t.journal.notef("reset %s", victim.name); t.net.Reset(victim.host, t.db.Host) },
		func() { t.journal.notef("restart the database"); t.db.Stop(); a(); t.must(t.db.Start()) },
		func() {
			defer t.cut(victim.name+" | the database", between([][]*simnet.Host{{victim.host}, {t.db.Host}}))()
			a()
		},
		func() {
			defer t.split([]*process{victim}, slices.DeleteFunc(slices.Clone(t.live), func(p *process) bool { return p == victim }))()
			a()
		},
	}
	switch d.IntN(6) {
	case 0:
		t.join()
	case 1:
		t.restart(victim)
	default:
		t.troubled(func() {
			pick(d, faults...)()
			t.settle()
		})
	}
	t.settle()
	a()
}

// TestFollowing checks P9, with the real driver and a simulated database.
func TestFollowing(t *testing.T) {
	first, count := *firstSeed, *seedCount/4
	if *oneSeed != 0 {
		first, count = *oneSeed, 1
	}
	for seed := first; seed < first+count; seed++ {
		t.Run(fmt.Sprint(seed), func(t *testing.T) {
			simulate(t, seed, func(c *cluster) {
				d := newRandom(seed, 0)
				rows := c.follow(120, node.CacheConfig{
					NegativeTTL: time.Hour, StaleIfError: pick(d, 0, time.Hour), RefreshAfter: pick(d, 0, 0, 2*time.Second), MaxBatch: pick(d, 4, 128),
				})
				slowest := pick(d, ms, 50*ms, 1500*ms)
				rows.db.QueryTime = func() time.Duration { return newRandom(seed, uint64(c.now())).between(0, slowest) }
				c.must(rows.db.Start())
				capacity := pick[int64](d, 0, 0, 4<<10)
				c.partitions, c.config.Copies = pick(d, 16, 64), pick(d, 1, 2, 2, 2, 3)
				c.prepare = func(p *process, _ *node.Config) {
					p.env.Skew, p.env.Capacity = d.between(-time.Minute, time.Minute), capacity
				}
				c.net.SetDefaultLink(simnet.Link{Delay: pick(d, 100*time.Microsecond, 5*ms), Jitter: pick(d, 0, 10*ms)})
				c.keepFiles()
				c.form(3)
				stop := rows.traffic(seed)
				for range 4 {
					time.Sleep(time.Second)
					rows.disturb(d)
				}
				time.Sleep(5 * time.Second)
				stop()
				time.Sleep(atWorst)
				for _, p := range c.live {
					c.must(rows.read(c.ctx(), p.name, p, rows.keys))
				}
			})
		})
	}
}
