// Hitratio replays access traces through localcache and its peers, and prints a Markdown table
// of hit ratios in percent.
//
//	go run ./hitratio -traces DIR [-capacities 1000,5000] [-policies localcache,otter]
//	go run ./hitratio -synthetic
package main

import (
	"errors"
	"flag"
	"fmt"
	"os"
	"slices"
	"strconv"
	"strings"
)

// usualCapacities are those at which well-known traces are commonly replayed.
var usualCapacities = map[string][]int{"oltp": {1000, 5000, 15000}, "gli": {500, 1000}, "loop": {500}}

type options struct {
	dir        string
	synthetic  bool
	runs       int
	capacities []int
	policies   []policy
}

func main() {
	o := options{policies: policies}
	flag.StringVar(&o.dir, "traces", "", "`folder` of traces in the ARC or LIRS format, plain or .gz")
	flag.BoolVar(&o.synthetic, "synthetic", false, "replay the built-in synthetic workloads")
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
	if o.dir == "" && !o.synthetic {
		return errors.New("give -traces or -synthetic")
	}
	if o.runs < 1 {
		return errors.New("-runs must be at least 1")
	}
	var traces []trace
	if o.dir != "" {
		if traces, err = readTraces(o.dir); err != nil {
			return err
		}
	}
	if o.synthetic {
		traces = append(traces, syntheticTraces()...)
	}
	return o.printTable(traces)
}

func (o *options) printTable(traces []trace) error {
	fmt.Print("| Trace | Capacity |")
	for _, p := range o.policies {
		fmt.Printf(" %s |", p.name)
	}
	fmt.Printf("\n|%s\n", strings.Repeat(" --- |", 2+len(o.policies)))
	sums, rows := make([]float64, len(o.policies)), 0
	for _, t := range traces {
		for _, capacity := range o.capacitiesFor(t) {
			fmt.Printf("| %s | %d |", t.name, capacity)
			for i, p := range o.policies {
				percent, err := o.hitPercent(p, t, capacity)
				if err != nil {
					return fmt.Errorf("%s on %s: %w", p.name, t.name, err)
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

func (o *options) hitPercent(p policy, t trace, capacity int) (float64, error) {
	total := 0
	for range o.runs {
		hits, err := p.replay(t.keys, capacity)
		if err != nil {
			return 0, err
		}
		total += hits
	}
	return 100 * float64(total) / float64(o.runs*len(t.keys)), nil
}

func (o *options) capacitiesFor(t trace) []int {
	if o.capacities != nil {
		return o.capacities
	}
	if usual := usualCapacities[t.name]; usual != nil {
		return usual
	}
	distinct := len(slices.Compact(slices.Sorted(slices.Values(t.keys))))
	return []int{distinct/100 + 1, distinct/20 + 1, distinct/5 + 1}
}
