// Hitratio replays access traces through localcache and its peers, and prints a Markdown table
// of hit ratios, in percent of the reads.
//
//	go run ./hitratio -traces DIR [-capacities 1000,5000] [-policies localcache,otter]
//	go run ./hitratio -synthetic -write-first
//	go run ./hitratio -tuning
package main

import (
	"errors"
	"flag"
	"fmt"
	"os"
	"slices"
	"strconv"
	"strings"

	"github.com/hearthcache/hearth/bench/internal/workload"
)

type options struct {
	dir        string
	synthetic  bool
	writeFirst bool
	tuning     bool
	runs       int
	capacities []int
	policies   []policy
}

func main() {
	o := options{policies: policies}
	flag.StringVar(&o.dir, "traces", "", "`folder` of traces in the ARC or LIRS format, plain or .gz")
	flag.BoolVar(&o.synthetic, "synthetic", false, "replay the generated workloads in which every miss is written back")
	flag.BoolVar(&o.writeFirst, "write-first", false, "replay the generated workloads that write first and read later")
	flag.BoolVar(&o.tuning, "tuning", false, "replay the workloads on which the policy's constants are chosen")
	flag.IntVar(&o.runs, "runs", 1, "replays to average for each figure")
	flag.Func("capacities", "comma-separated `list` (default: the trace's usual ones, or 1, 5 and 20% of its keys)", o.setCapacities)
	flag.Func("policies", "comma-separated `list` (default: localcache,otter,ristretto,lru)", o.setPolicies)
	flag.Parse()
	if err := o.run(); err != nil {
		fmt.Fprintln(os.Stderr, "hitratio:", err)
		os.Exit(1)
	}
}

func (o *options) setCapacities(list string) error {
	for field := range strings.SplitSeq(list, ",") {
		n, err := strconv.Atoi(field)
		if err != nil || n < 1 {
			return fmt.Errorf("%q is not a positive number", field)
		}
		o.capacities = append(o.capacities, n)
	}
	return nil
}

func (o *options) setPolicies(list string) error {
	o.policies = nil
	for name := range strings.SplitSeq(list, ",") {
		i := slices.IndexFunc(policies, func(p policy) bool { return p.name == name })
		if i < 0 {
			return fmt.Errorf("no policy is called %q", name)
		}
		o.policies = append(o.policies, policies[i])
	}
	return nil
}

func (o *options) run() (err error) {
	if o.dir == "" && !o.synthetic && !o.writeFirst && !o.tuning {
		return errors.New("give -traces, -synthetic, -write-first or -tuning")
	}
	if o.runs < 1 {
		return errors.New("-runs must be at least 1")
	}
	var traces []workload.Trace
	if o.dir != "" {
		if traces, err = workload.ReadTraces(o.dir); err != nil {
			return err
		}
	}
	if o.synthetic {
		traces = append(traces, workload.Synthetic()...)
	}
	if o.writeFirst {
		traces = append(traces, workload.WriteFirst()...)
	}
	if o.tuning {
		traces = append(traces, workload.Tuning()...)
	}
	return o.printTable(traces)
}

func (o *options) printTable(traces []workload.Trace) error {
	fmt.Print("| Trace | Capacity |")
	for _, p := range o.policies {
		fmt.Printf(" %s |", p.name)
	}
	fmt.Printf("\n|%s\n", strings.Repeat(" --- |", 2+len(o.policies)))
	sums, rows := make([]float64, len(o.policies)), 0
	for _, t := range traces {
		for _, capacity := range o.capacitiesFor(t) {
			fmt.Printf("| %s | %d |", t.Name, capacity)
			for i, p := range o.policies {
				percent, err := o.hitPercent(p, t, capacity)
				if err != nil {
					return fmt.Errorf("%s on %s: %w", p.name, t.Name, err)
				}
				fmt.Printf(" %.1f |", percent)
				sums[i] += percent
			}
			fmt.Println()
			rows++
		}
	}
	fmt.Print("| mean | |")
	for _, sum := range sums {
		fmt.Printf(" %.1f |", sum/float64(rows))
	}
	fmt.Println()
	return nil
}

func (o *options) hitPercent(p policy, t workload.Trace, capacity int) (float64, error) {
	total := 0.0
	for range o.runs {
		ratio, err := p.replay(t.Requests, capacity)
		if err != nil {
			return 0, err
		}
		total += ratio
	}
	return 100 * total / float64(o.runs), nil
}

func (o *options) capacitiesFor(t workload.Trace) []int {
	if o.capacities != nil {
		return o.capacities
	}
	return t.Capacities
}
