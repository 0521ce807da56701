package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"runtime"
	"runtime/pprof"
	"strings"
	"sync"
	"time"

	"github.com/hearthcache/hearth/bench/internal/servers"
	"github.com/hearthcache/hearth/internal/loadgen"
)

const (
	storeCallers = 64
	// patience is how long past its due a step may run before it counts as hung.
	patience       = time.Minute
	profileSeconds = 3
)

// entrant is a contender that is connected, and ready for one workload.
type entrant struct {
	name     string
	workload workload
	data     *loadgen.Data
	service  *service
	driver   driver
	close    func()
}

// compare runs w against each contender in turn, round after round.
func (o *options) compare(ctx context.Context, all *services, w workload, contenders []contender) (comparison, error) {
	data := w.dataset.generate()
	result := comparison{workload: w}
	if w.setting == nearCache && len(contenders) > 1 {
		return o.compareApart(ctx, all, w, contenders)
	}
	var entrants []*entrant
	for _, c := range contenders {
		e, err := enter(ctx, all, c, w, data)
		if err != nil {
			return result, fmt.Errorf("%s: %w", c.name, err)
		}
		defer e.close()
		if err := e.warmUp(ctx, o.warmUp); err != nil {
			return result, fmt.Errorf("%s: %w", c.name, err)
		}
		entrants, result.rows = append(entrants, e), append(result.rows, row{name: c.name})
	}
	for round := range o.rounds {
		for turn := range entrants {
			i := (round + turn) % len(entrants) // so that nobody always goes first
			measured, err := entrants[i].measure(ctx, o.duration)
			if err != nil {
				return result, fmt.Errorf("%s: %w", entrants[i].name, err)
			}
			result.rows[i].rounds = append(result.rows[i].rounds, measured)
		}
	}
	for _, e := range entrants {
		if o.profiles != "" && len(e.service.nodes) > 0 {
			if err := e.profile(ctx, o.profiles); err != nil {
				return result, fmt.Errorf("profiling %s: %w", e.name, err)
			}
		}
	}
	return result, nil
}

// compareApart is compare with one client in the heap at a time. Otherwise one
// that allocates would pay for the collector's walks through the others' caches.
func (o *options) compareApart(ctx context.Context, all *services, w workload, contenders []contender) (comparison, error) {
	result := comparison{workload: w, rows: make([]row, len(contenders))}
	once := *o
	once.rounds, once.warmUp = 1, o.warmUp/time.Duration(o.rounds)
	for round := range o.rounds {
		for turn := range contenders {
			i := (round + turn) % len(contenders)
			alone, err := once.compare(ctx, all, w, contenders[i:i+1])
			if err != nil {
				return result, err
			}
			result.rows[i] = row{name: contenders[i].name, rounds: append(result.rows[i].rounds, alone.rows[0].rounds...)}
		}
	}
	return result, nil
}

func enter(ctx context.Context, all *services, c contender, w workload, data *loadgen.Data) (*entrant, error) {
	service, err := all.get(ctx, c.service)
	if err != nil {
		return nil, err
	}
	connect := func(w workload) (*entrant, error) {
		w.tls = service.certificate.Client()
		d, err := c.connect(ctx, service.group.Addrs(), w)
		if err != nil {
			return nil, err
		}
		return &entrant{c.name, w, data, service, d, sync.OnceFunc(d.close)}, nil
	}
	if !service.stored[w.dataset] {
		// On a connection of its own: once rueidis has pipelined, it is slower for a lone caller.
		filler, err := connect(workload{callers: storeCallers})
		if err != nil {
			return nil, err
		}
		defer filler.close()
		if err := filler.visitEveryKey(ctx, true); err != nil {
			return nil, err
		}
		service.stored[w.dataset] = true
	}
	e, err := connect(w)
	if err == nil && w.setting == nearCache {
		if err = e.visitEveryKey(ctx, false); err != nil {
			e.close()
		}
	}
	return e, err
}

// warmUp runs the workload for a while, if it is of near hits or the first to
// write a service's keys. Memory that a process touches for the first time is slow, and no
// part of its steady state.
func (e *entrant) warmUp(ctx context.Context, duration time.Duration) error {
	switch w := e.workload; {
	case w.setting == nearCache:
	case w.writes == 0 || w.callers == 1 || e.service.warm[w.dataset]:
		return nil
	default:
		e.service.warm[w.dataset] = true
	}
	_, err := e.run(ctx, new(loadgen.Meter), duration)
	return err
}

// visitEveryKey reads each key, or stores it. Groupcache stores by being read.
func (e *entrant) visitEveryKey(ctx context.Context, store bool) error {
	setter, writes := e.driver.(writeDriver)
	return e.watch(ctx, 0, func(ctx context.Context) error {
		return loadgen.Each(ctx, e.data.Len(), min(storeCallers, 1+e.data.Len()/16), func(i int) error {
			if store && writes {
				return setter.set(e.data.Key(i), e.data.Value(i))
			}
			_, err := e.driver.get(e.data.Key(i))
			return err
		})
	})
}

// watch runs step, and closes the driver under it if it hangs or ctx ends.
func (e *entrant) watch(ctx context.Context, due time.Duration, step func(context.Context) error) error {
	ctx, cancel := context.WithTimeout(ctx, due+patience)
	defer cancel()
	defer context.AfterFunc(ctx, e.close)()
	if err := step(ctx); err != nil {
		return errors.Join(err, e.service.group.Err())
	}
	return nil
}

func (e *entrant) run(ctx context.Context, meter *loadgen.Meter, duration time.Duration) (took time.Duration, err error) {
	err = e.watch(ctx, duration, func(ctx context.Context) error {
		took, err = meter.Run(ctx, e.workload.plan(duration), func() loadgen.Op { return e.workload.newOp(e.driver, e.data) })
		return err
	})
	return took, err
}

func (e *entrant) measure(ctx context.Context, duration time.Duration) (round, error) {
	runtime.GC() // the garbage of the one before is not this one's cost
	if _, err := e.run(ctx, new(loadgen.Meter), duration/8); err != nil {
		return round{}, err
	}
	serverBefore, clientBefore, err := e.cpu()
	if err != nil {
		return round{}, err
	}
	var meter loadgen.Meter
	took, err := e.run(ctx, &meter, duration)
	if err != nil {
		return round{}, err
	}
	server, client, err := e.cpu()
	keys := float64(meter.Calls.Load()) * float64(max(e.workload.batch, 1))
	return round{
		rate: keys / took.Seconds(), p50: float64(meter.Latency.Quantile(0.5)), p99: float64(meter.Latency.Quantile(0.99)),
		serverCPU: float64(server-serverBefore) / keys, clientCPU: float64(client-clientBefore) / keys,
	}, err
}

func (e *entrant) cpu() (server, client time.Duration, err error) {
	if server, err = e.service.group.CPU(); err == nil {
		client, err = servers.OwnCPU()
	}
	return server, client, err
}

// profile runs once more, so that the profiler slows no measured round.
func (e *entrant) profile(ctx context.Context, dir string) error {
	if err := os.MkdirAll(dir, 0o750); err != nil {
		return err
	}
	base := filepath.Join(dir, strings.ReplaceAll(e.workload.name, "/", "-")+"."+e.name)
	file, err := os.Create(base + ".client.pprof")
	if err != nil {
		return err
	}
	defer file.Close()
	if err := pprof.StartCPUProfile(file); err != nil {
		return err
	}
	defer pprof.StopCPUProfile()
	fetched := make(chan error, 1)
	go func() {
		profile, err := e.service.nodes[0].Get(ctx, fmt.Sprint("/debug/pprof/profile?seconds=", profileSeconds))
		if err == nil {
			err = os.WriteFile(base+".server.pprof", profile, 0o600)
		}
		fetched <- err
	}()
	_, err = e.run(ctx, new(loadgen.Meter), profileSeconds*time.Second)
	return errors.Join(err, <-fetched)
}
