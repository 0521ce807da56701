package sim

import (
	"context"
	"fmt"
	"math"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/hearthcache/hearth/internal/testing/sim/history"
	"github.com/hearthcache/hearth/internal/testing/simnet"
	"github.com/hearthcache/hearth/node"
	"github.com/hearthcache/hearth/node/lua"
)

// run is a seed being played: a cluster, its callers, and the record of both.
type run struct {
	*cluster
	plan
	verdict
	rand     random
	recorder *history.Recorder

	busyKeys, stillKeys []string
	values              atomic.Uint64

	callers []*caller
	// auditor reads every key at quiet moments. sdkHost is the host of the SDK
	// client that a split puts on one side; another client sees all sides.
	auditor *caller
	sdkHost *simnet.Host
	// retire stops the callers that depend on one node.
	retire   map[*process]context.CancelFunc
	ctx      context.Context
	workers  sync.WaitGroup
	watchers sync.WaitGroup
	burst    atomic.Pointer[chan struct{}]
	// resting keeps callers from starting calls; calling counts the calls and
	// loads under way.
	resting atomic.Bool
	calling atomic.Int64
}

// play runs the story on c, and leaves what there is to judge in r.
func (r *run) play(c *cluster) {
	r.cluster, r.rand, r.recorder = c, newRandom(r.seed, 1), history.NewRecorder()
	r.retire = make(map[*process]context.CancelFunc)
	r.burst.Store(new(make(chan struct{})))
	r.resting.Store(true)
	for i := 0; len(r.busyKeys) < r.hotKeys+r.coolKeys; i++ {
		if key := fmt.Sprint(busyCache, i); r.suitsNesting(key) {
			r.busyKeys = append(r.busyKeys, key)
		}
	}
	for i := range 24 {
		r.stillKeys = append(r.stillKeys, fmt.Sprint(stillCache, i))
	}
	c.partitions, c.prepare = r.plan.partitions, r.prepareNode
	forms := newRandom(r.seed, math.MaxUint64)
	c.grpcOnly = func() bool { return forms.IntN(100) < r.grpcShare }
	c.config.Copies, c.config.MinMembers = r.copies, r.minMembers
	c.net.SetDefaultLink(r.link)
	// Whatever the story, a data_dir must do no harm.
	if r.files || newRandom(r.seed, 3).oneIn(4) {
		c.keepFiles()
	}

	ctx, cancel := context.WithCancel(c.t.Context())
	r.ctx = ctx
	defer func() {
		cancel()
		for _, p := range c.live {
			p.host.Thaw()
		}
		r.workers.Wait()
		r.watchers.Wait()
	}()

	r.populate(c.form(r.nodes))
	r.story(r)
	r.audit()
	if !r.merges {
		time.Sleep(maxLifetime + 2*time.Second) // for the last events
	}
}

func (r *run) allKeys() []string { return slices.Concat(r.busyKeys, r.stillKeys, []string{counterKey}) }

func (r *run) newValue(prefix string) string { return fmt.Sprint(prefix, r.values.Add(1)) }

func (r *run) prepareNode(p *process, config *node.Config) {
	p.env.Skew = r.drawSkew()
	r.fleet.prepare(r.rand, p, config)
	if r.full {
		p.env.Capacity = pick[int64](r.rand, 4<<10, 16<<10, 64<<10)
	}
	loader := r.newCaller(&caller{name: p.name, caches: p, host: p.host, node: p, embedded: true})
	config.Redis, config.RedisScripts = fmt.Sprint("0.0.0.0:", redisPort), lua.New()
	busy := node.CacheConfig{RedisDB: new(0), Loader: loader.loadForNode}
	if r.batches {
		busy.Loader, busy.BatchLoader, busy.MaxBatch = nil, loader.loadBatchForNode, pick(r.rand, 2, 128)
	}
	config.Caches = map[string]node.CacheConfig{stillCache: {}, fillerCache: {}, busyCache: busy}
	if r.reloads {
		r.reloadOften(p)
	}
}

func (r *run) drawSkew() time.Duration { return r.rand.between(-r.skew/2, r.skew/2) }

// populate sets up the watchers, the entries and the callers.
func (r *run) populate(nodes []*process) {
	r.sdkHost = r.net.NewHost()
	env := r.sdkHost.Env()
	env.Skew = r.drawSkew()
	viaService, everywhere := r.clientOn(env, serviceName+":7400"), r.client()
	gateway := pick(r.rand, nodes...)
	through := r.clientThrough(gateway)
	if !r.merges {
		r.watch("sdk-watcher", viaService, nil)
		if r.rand.oneIn(2) {
			r.watch("via-"+gateway.name+"-watcher", through, gateway)
		} else {
			r.watch("in-"+gateway.name+"-watcher", gateway, gateway)
		}
	}

	r.auditor = r.newCaller(&caller{name: "auditor", caches: everywhere})
	r.auditor.batch(history.Set, r.stillKeys)
	r.auditor.batch(history.Set, r.busyKeys[r.hotKeys:])

	r.startCaller(r.ctx, &caller{name: "sdk1", caches: viaService, host: r.sdkHost})
	r.startCaller(r.ctx, &caller{name: "sdk2", caches: viaService, host: r.sdkHost})
	r.startCaller(r.ctx, &caller{name: "sdk-all", caches: everywhere})
	for _, p := range nodes {
		stop := r.embed(p)
		if p == gateway {
			r.startCaller(stop, &caller{name: "via-" + p.name, caches: through, host: p.host, node: p})
			redis := &redisClient{network: r.net.NewHost().Env().Network, addr: p.host.Addr(redisPort)}
			r.startCaller(stop, &caller{name: "redis-" + p.name, redis: redis, host: p.host, node: p})
		}
	}
	r.resting.Store(false)
	r.startBurst()
	time.Sleep(r.rand.between(100*ms, time.Second))
}

// embed starts a caller in the process of p. The context ends when p stops.
func (r *run) embed(p *process) context.Context {
	stop, retire := context.WithCancel(r.ctx)
	r.retire[p] = retire
	r.startCaller(stop, &caller{name: "in-" + p.name, caches: p, host: p.host, node: p, embedded: true})
	return stop
}

func (r *run) newCaller(c *caller) *caller {
	c.run, c.ctx, c.rand = r, r.ctx, newRandom(r.seed, 1<<32+uint64(len(r.callers)))
	r.callers = append(r.callers, c)
	return c
}

func (r *run) startCaller(stop context.Context, c *caller) {
	c.stop = stop
	if c.node != nil {
		// A client whose only node has gone would wait out its deadline.
		ctx, cancel := context.WithCancel(r.ctx)
		r.workers.Go(func() {
			defer cancel()
			select {
			case <-c.node.Done():
			case <-ctx.Done():
			}
		})
		r.newCaller(c).ctx = ctx
	} else {
		r.newCaller(c)
	}
	r.workers.Go(c.work)
}

func (r *run) nextBurst() <-chan struct{} { return *r.burst.Load() }

// startBurst sets every caller going, and returns when they are in the middle of their calls.
func (r *run) startBurst() {
	close(*r.burst.Swap(new(make(chan struct{}))))
	time.Sleep(r.rand.between(0, 6*r.link.Delay))
}

// rest stops the callers and waits for their calls and loads to end.
func (r *run) rest() {
	r.resting.Store(true)
	for r.calling.Load() > 0 {
		time.Sleep(10 * ms)
	}
}

// audit looks every key up while nothing else happens.
func (r *run) audit() {
	r.rest()
	r.journal.notef("audit")
	for _, key := range r.allKeys() {
		r.auditor.single(history.Lookup, key)
	}
}

// watch records the events of the busy cache. If the watcher depends on one
// node, only is that node.
func (r *run) watch(name string, source caches, only *process) {
	watcher, err := source.Cache(busyCache).Watch(r.cluster.ctx(), "")
	r.must(err)
	record := &history.Watch{Name: name, Prefix: busyCache, Excused: r.faults}
	r.watches = append(r.watches, watched{record, only})
	r.watchers.Go(func() {
		defer watcher.Close()
		for {
			event, err := watcher.Next(r.ctx)
			if err != nil {
				return
			}
			record.Events = append(record.Events, history.Event{
				At: r.recorder.Now(), Kind: string(event.Kind), Key: event.Key, Value: string(event.Value),
			})
		}
	})
}
