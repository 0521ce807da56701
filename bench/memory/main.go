// Memory checks, on Linux, that max_memory holds and what a node makes of it. It
// runs hearth as processes on loopback, and prints Markdown tables that set each
// figure against its target. It fails if it cannot measure or reads a wrong
// value, but not for a missed target.
//
//	go run ./memory                        # fill, density and scale
//	go run ./memory -scenarios '^fill/'    # see -list
//	go run ./memory -scenarios 'writes|flush'
//	go run ./memory -scenarios hits -traces DIR
//	go run ./memory -scenarios soak -soak 30m
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"io"
	"os"
	"os/signal"
	"regexp"
	"slices"
	"syscall"
	"time"

	"github.com/hearthcache/hearth/bench/internal/servers"
	"github.com/hearthcache/hearth/internal/loadgen"
	"github.com/hearthcache/hearth/internal/units"
)

type options struct {
	scenarios, workloads   regexp.Regexp
	list, peers            bool
	binary, traces         string
	hitsMemory             int64
	length, rounds         int
	maxMemory, scaleMemory int64
	times, entries, rate   int
	soak                   time.Duration
	out, progress          io.Writer
	// fills has the rows of the one table that the fill scenarios share.
	fills [][]string
}

type scenario struct {
	name string
	run  func(context.Context) error
}

func main() {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	err := parse(os.Args[1:], os.Stdout, os.Stderr).run(ctx)
	stop()
	if err != nil {
		fmt.Fprintln(os.Stderr, "memory:", err)
		os.Exit(1)
	}
}

func parse(args []string, out, progress io.Writer) *options {
	o := &options{maxMemory: 256 * units.MiB, scaleMemory: 8 * units.GiB, hitsMemory: 64 * units.MiB, out: out, progress: progress}
	size := func(bytes *int64) func(string) error {
		return func(text string) (err error) {
			*bytes, err = units.ParseSize(text)
			return err
		}
	}
	flags := flag.NewFlagSet("memory", flag.ExitOnError)
	flags.TextVar(&o.scenarios, "scenarios", regexp.MustCompile("fill|density|scale"), "run the scenarios that match this `regexp`")
	flags.BoolVar(&o.list, "list", false, "list the scenarios, and run nothing")
	flags.StringVar(&o.binary, "hearth", "", "the hearth `program` (default: build it)")
	flags.Func("max-memory", "`size` of each node, but in scale, flush and hits (default 256MiB)", size(&o.maxMemory))
	flags.IntVar(&o.times, "times", 10, "fill: how many times max_memory to write")
	flags.IntVar(&o.entries, "entries", 10_000_000, "scale and flush: entries in the large node")
	flags.Func("scale-memory", "scale and flush: `size` of each node (default 8GiB)", size(&o.scaleMemory))
	flags.IntVar(&o.rate, "rate", 4000, "scale and soak: paced calls a second")
	flags.DurationVar(&o.soak, "soak", 30*time.Minute, "soak: its length")
	flags.BoolVar(&o.peers, "peers", true, "density, hits, writes and flush: run Redis and memcached too")
	flags.IntVar(&o.rounds, "rounds", 3, "writes: rounds of which to take the median")
	flags.StringVar(&o.traces, "traces", "", "hits/traces: `folder` of traces in the ARC or LIRS format, plain or .gz")
	flags.TextVar(&o.workloads, "workloads", regexp.MustCompile(""), "hits: replay the traces and workloads that match this `regexp`")
	flags.Func("hits-memory", "hits: `size` of the node (default 64MiB)", size(&o.hitsMemory))
	flags.IntVar(&o.length, "length", 40, "hits: the most requests to replay for each entry of capacity")
	_ = flags.Parse(args) // exits on an error
	return o
}

func (o *options) all() (all []scenario) {
	for _, f := range fills() {
		all = append(all, scenario{f.name(), func(ctx context.Context) error { return o.runFill(ctx, f) }})
	}
	for _, d := range densities() {
		all = append(all, scenario{d.name, func(ctx context.Context) error { return o.runDensity(ctx, d) }})
	}
	return append(all, scenario{"hits/traces", o.runTraces}, scenario{"hits/write-first", o.runWriteFirst},
		scenario{"writes", o.runWrites}, scenario{"flush", o.runFlush}, scenario{"scale", o.runScale}, scenario{"soak", o.runSoak})
}

func (o *options) run(ctx context.Context) error {
	if o.list {
		for _, s := range o.all() {
			fmt.Fprintln(o.out, s.name)
		}
		return nil
	}
	chosen := slices.DeleteFunc(o.all(), func(s scenario) bool { return !o.scenarios.MatchString(s.name) })
	switch {
	case len(chosen) == 0:
		return errors.New("nothing matches -scenarios; see -list")
	case o.times < 1 || o.rate < 1 || o.rounds < 1 || o.length < 1 || o.soak < time.Second:
		return errors.New("-times, -rate, -rounds and -length must be at least 1, and -soak at least 1s")
	case o.entries < 1000 || o.entries > loadgen.MaxKeys:
		return fmt.Errorf("-entries must be from 1000 to %d", loadgen.MaxKeys)
	}
	binary, remove, err := servers.Binary(o.binary)
	if err != nil {
		return err
	}
	defer remove()
	o.binary = binary

	fmt.Fprintf(o.out, "Client and servers share %s.\n\n", servers.Machine())
	var failures error
	for i := 0; i < len(chosen) && ctx.Err() == nil; i++ {
		fmt.Fprintf(o.progress, "%d/%d %s\n", i+1, len(chosen), chosen[i].name)
		if err := chosen[i].run(ctx); err != nil {
			failures = errors.Join(failures, fmt.Errorf("%s: %w", chosen[i].name, err))
		}
	}
	o.printFills()
	return failures
}

// judged writes a ratio, and marks it if it misses its target.
func judged(ratio float64, holds bool) string {
	if holds {
		return fmt.Sprintf("%.2f", ratio)
	}
	return fmt.Sprintf("MISS %.2f", ratio)
}
