// Network compares Hearth with Redis, memcached and groupcache over loopback, on
// Linux. It starts the servers, runs each workload against them in alternating
// rounds, checks every value read, and prints a Markdown table of medians.
//
//	go run ./network -plot speed.svg
//	go run ./network -list
//	go run ./network -workloads '^get/64$' -contenders 'hearth|rueidis' -profiles /tmp/profiles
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
	"strconv"
	"strings"
	"syscall"
	"time"

	"github.com/hearthcache/hearth/bench/internal/servers"
	"github.com/hearthcache/hearth/internal/units"
)

const legend = `A workload's name ends in its callers. Values have 128 B unless it says otherwise; "mixed" is 90% Get and
10% Set, and a batch has 100 keys. "paced" ends in the calls that fall due each second, and times each from then.
"cluster" is three Hearth nodes with two copies, whose Set waits for the backup, against Redis Cluster with three
primaries and three replicas, whose Set does not wait but in "redis-wait", which adds WAIT 1. "tls" has TLS on both
sides, and "full" writes 1.5 million keys to servers of 128 MiB. "unary" is Hearth's plain gRPC service. Rueidis is named for
its MaxFlushDelay on one connection, or for its connections. Spread is the range of the rounds' rates.
`

type options struct {
	workloads, contenders  regexp.Regexp
	rounds                 int
	duration, warmUp       time.Duration
	rates                  []int
	flushDelays            []time.Duration
	maxMemory              int64
	binary, profiles, plot string
	list, everySetting     bool
}

func main() {
	serveGroupcacheIfAsked()
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	err := parse(os.Args[1:]).run(ctx, os.Stdout, os.Stderr)
	stop()
	if err != nil {
		fmt.Fprintln(os.Stderr, "network:", err)
		os.Exit(1)
	}
}

func parse(args []string) *options {
	o := &options{rates: []int{10_000}, flushDelays: []time.Duration{0, 20 * time.Microsecond}, maxMemory: units.GiB}
	flags := flag.NewFlagSet("network", flag.ExitOnError)
	flags.TextVar(&o.workloads, "workloads", regexp.MustCompile(""), "run the workloads that match this `regexp`")
	flags.TextVar(&o.contenders, "contenders", regexp.MustCompile(""), "run the contenders that match this `regexp`")
	flags.BoolVar(&o.list, "list", false, "list the workloads and their contenders, and run nothing")
	flags.IntVar(&o.rounds, "rounds", 7, "rounds to take the median of")
	flags.DurationVar(&o.duration, "duration", 300*time.Millisecond, "length of one contender's turn in a round")
	flags.DurationVar(&o.warmUp, "warm-up", 4*time.Second, "how long writes and near hits run before they are timed")
	flags.Func("rates", "`list` of calls a second for the paced workloads (default 10000)", listOf(&o.rates, strconv.Atoi))
	flags.Func("flush-delays", "`list` of MaxFlushDelay settings to try rueidis with (default 0,20us)", listOf(&o.flushDelays, time.ParseDuration))
	flags.BoolVar(&o.everySetting, "every-setting", false, "show rueidis with each setting, and not only its best")
	flags.Func("max-memory", "`size` of each Hearth node and of memcached (default 1GiB)", func(text string) (err error) {
		o.maxMemory, err = units.ParseSize(text)
		return err
	})
	flags.StringVar(&o.binary, "hearth", "", "the hearth `program` (default: build it)")
	flags.StringVar(&o.profiles, "profiles", "", "write CPU profiles of Hearth's client and first node, from an extra run, to this `folder`")
	flags.StringVar(&o.plot, "plot", "", "write the rates as SVG to this `file`")
	_ = flags.Parse(args) // exits on an error
	return o
}

func listOf[T any](list *[]T, parse func(string) (T, error)) func(string) error {
	return func(text string) error {
		*list = nil
		for field := range strings.SplitSeq(text, ",") {
			value, err := parse(field)
			if err != nil {
				return err
			}
			*list = append(*list, value)
		}
		return nil
	}
}

func (o *options) entrantsOf(w workload) []contender {
	return slices.DeleteFunc(w.contenders(o.flushDelays), func(c contender) bool { return !o.contenders.MatchString(c.name) })
}

func (o *options) run(ctx context.Context, out, progress io.Writer) error {
	if o.rounds < 1 || o.duration <= 0 || slices.Min(o.rates) < 1 {
		return errors.New("-rounds, -duration and -rates must be more than zero")
	}
	workloads := slices.DeleteFunc(allWorkloads(o.rates), func(w workload) bool {
		return !o.workloads.MatchString(w.name) || len(o.entrantsOf(w)) == 0
	})
	if len(workloads) == 0 {
		return errors.New("nothing matches -workloads and -contenders; see -list")
	}
	if o.list {
		for _, w := range workloads {
			fmt.Fprintf(out, "%-16s", w.name)
			for _, c := range o.entrantsOf(w) {
				fmt.Fprint(out, " ", c.name)
			}
			fmt.Fprintln(out)
		}
		return nil
	}
	binary, remove, err := servers.Binary(o.binary)
	if err != nil {
		return err
	}
	defer remove()
	all := &services{binary: binary, maxMemory: o.maxMemory, running: map[serviceKind]*service{}}
	defer all.keepOnly(nil)

	// A workload that fails does not cost the figures of the others.
	var results []comparison
	var failures error
	for i := 0; i < len(workloads) && ctx.Err() == nil; i++ {
		w := workloads[i]
		fmt.Fprintf(progress, "%d/%d %s\n", i+1, len(workloads), w.name)
		all.keepOnly(o.entrantsOf(w))
		result, err := o.compare(ctx, all, w, o.entrantsOf(w))
		if err != nil {
			failures = errors.Join(failures, fmt.Errorf("%s: %w", w.name, err))
			all.keepOnly(nil)
			continue
		}
		results = append(results, result)
	}
	caption := fmt.Sprintf("Medians of %d rounds of %v. Client and servers share %s.", o.rounds, o.duration, servers.Machine())
	fmt.Fprintf(out, "%s\n\n", caption)
	printTable(out, results, o.everySetting)
	fmt.Fprint(out, legend)
	if o.plot != "" {
		failures = errors.Join(failures, os.WriteFile(o.plot, plot(results, caption), 0o644)) //nolint:gosec // it is for publishing
	}
	return failures
}
