package main

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/http/httptest"
	"slices"
	"strconv"
	"strings"
	"sync/atomic"
	"time"

	"github.com/hearthcache/hearth/bench/internal/markdown"
	"github.com/hearthcache/hearth/internal/loadgen"
	"github.com/hearthcache/hearth/internal/units"
)

const (
	// entryOverhead is what an entry counts for beside its key and value.
	entryOverhead = 100
	// peakTarget is the most resident memory for each byte of max_memory.
	peakTarget = 1.1
	loaders    = 64
	// checkedKeys is how many of the latest keys are read back.
	checkedKeys = 1000
)

// fill is a way to put many times max_memory into a cluster.
type fill struct {
	valueSize int
	// loseNode runs three nodes, and kills one halfway.
	loseNode bool
	// load reads through to an origin in place of writing.
	load bool
}

func fills() (all []fill) {
	for _, loseNode := range []bool{false, true} {
		for _, size := range []int{16, 4 * units.KiB, units.MiB, 16 * units.MiB} {
			all = append(all, fill{valueSize: size, loseNode: loseNode})
		}
	}
	return append(all, fill{valueSize: units.MiB, load: true}, fill{valueSize: 16 * units.MiB, load: true})
}

func (f fill) name() string {
	kind := "fill"
	if f.loseNode {
		kind += "-kill"
	}
	if f.load {
		kind += "-load"
	}
	return kind + "/" + units.FormatSize(int64(f.valueSize))
}

// keysPerTenth rounds up, so that at least bytes are written.
func (f fill) keysPerTenth(bytes int64) int {
	step := int64(10 * (keySize + f.valueSize + entryOverhead))
	return int((bytes + step - 1) / step)
}

// filling is a fill under way.
type filling struct {
	fill
	*subject
	data      *loadgen.Data
	errors    tally
	succeeded atomic.Int64
	// lostPeak is the peak resident memory of the killed node.
	lostPeak int64
}

func (o *options) runFill(ctx context.Context, kind fill) (err error) {
	tenth := kind.keysPerTenth(int64(o.times) * o.maxMemory)
	if 10*tenth > loadgen.MaxKeys {
		return fmt.Errorf("it would take more than %d keys", loadgen.MaxKeys)
	}
	f := &filling{fill: kind, data: loadgen.NewData(keyPrefix, 10*tenth, kind.valueSize)}
	nodes, survivors, caches := 1, 1, ""
	if f.loseNode {
		nodes, survivors = 3, 2
	}
	if f.load {
		origin := httptest.NewServer(http.HandlerFunc(f.serveOrigin))
		defer origin.Close()
		caches = fmt.Sprintf(`{%s: {origin: "%s/{key}"}}`, cacheName, origin.URL)
	}
	if f.subject, err = o.start(ctx, nodes, o.maxMemory, caches); err != nil {
		return err
	}
	defer f.close()
	alive := f.Group()[:survivors]

	var rates []float64
	for i := range 10 {
		rate, err := f.put(ctx, i*tenth, (i+1)*tenth)
		if err = errors.Join(err, alive.Err()); err != nil {
			return err
		}
		rates = append(rates, rate)
	}
	err = inBatches(ctx, max(f.data.Len()-checkedKeys, 0), f.data.Len(), 1, 1, func(ctx context.Context, i, _ int) error {
		return lookUp(ctx, f.cache, f.data, i)
	})
	if err != nil {
		return fmt.Errorf("reading back: %w", err)
	}
	peak := f.lostPeak
	for _, p := range alive {
		memory, err := p.Memory()
		if err != nil {
			return err
		}
		peak = max(peak, memory.Peak)
	}
	counts, err := f.counts(ctx)
	if err != nil {
		return err
	}
	share := float64(peak) / float64(o.maxMemory)
	row := []string{
		f.name(), mebibytes(peak), judged(share, share <= peakTarget), loadgen.FormatCount(float64(counts.Entries + counts.Backups)),
		loadgen.FormatCount(rates[0]), loadgen.FormatCount(rates[9]), loadgen.FormatCount(slices.Min(rates)),
		fmt.Sprintf("%.2f", rates[9]/rates[0]), f.errors.String(),
	}
	fmt.Fprintln(o.progress, "   ", strings.Join(row[1:], " | "))
	o.fills = append(o.fills, row)
	return nil
}

// put writes or loads some keys, and returns how many succeeded in a second.
func (f *filling) put(ctx context.Context, first, end int) (float64, error) {
	size, callers, do := batchSize(f.valueSize), writers, f.write
	if f.load {
		size, callers, do = 1, loaders, f.readThrough
	}
	f.succeeded.Store(0)
	start := time.Now()
	err := inBatches(ctx, first, end, size, callers, func(ctx context.Context, first, end int) error {
		// Inside a tenth, so that writes are under way.
		if moment := f.data.Len() * 55 / 100; f.loseNode && first <= moment && moment < end {
			memory, err := f.Nodes[2].Memory()
			if err != nil {
				return errors.Join(err, f.Nodes[2].Err())
			}
			f.lostPeak = memory.Peak
			f.Nodes[2].Kill()
		}
		return errors.Join(do(ctx, first, end), f.Nodes[0].Err())
	})
	return float64(f.succeeded.Load()) / time.Since(start).Seconds(), err
}

func (f *filling) write(ctx context.Context, first, end int) error {
	results, _ := f.setMany(ctx, f.data, first, end) // each result has its own error
	var stored int64
	for _, result := range results {
		if result.Err == nil {
			stored++
		} else if err := f.errors.tolerate(result.Err); err != nil {
			return err
		}
	}
	f.succeeded.Add(stored)
	return nil
}

func (f *filling) readThrough(ctx context.Context, i, _ int) error {
	value, err := f.cache.Get(ctx, f.data.Key(i))
	if err != nil {
		return f.errors.tolerate(err)
	}
	f.succeeded.Add(1)
	return f.data.Check(i, value)
}

// serveOrigin declares the length of every other body: a node must bound both kinds.
func (f *filling) serveOrigin(w http.ResponseWriter, r *http.Request) {
	i, err := strconv.Atoi(strings.TrimPrefix(r.URL.Path, "/"+keyPrefix))
	if err != nil || i < 0 || i >= f.data.Len() {
		http.NotFound(w, r)
		return
	}
	if i%2 == 0 {
		w.Header().Set("Content-Length", strconv.Itoa(f.valueSize))
	}
	_, _ = w.Write(f.data.Value(i)) // the node reports a short body
}

func (o *options) printFills() {
	if len(o.fills) == 0 {
		return
	}
	fmt.Fprintf(o.out, `Writing or loading %d times a max_memory of %s, an entry counted as its key, its value and %d bytes. "kill" is three
nodes with two copies, one killed halfway. Peak is the highest of any node, and its target is %.1f of the limit.
Rates are of the keys that succeeded, each second.

`, o.times, units.FormatSize(o.maxMemory), entryOverhead, peakTarget)
	heading := []string{"Scenario", "Peak resident", "÷ limit", "Entries on a node", "First tenth", "Last tenth", "Slowest", "Last ÷ first", "Errors"}
	markdown.Table(o.out, 1, append([][]string{heading}, o.fills...))
}
