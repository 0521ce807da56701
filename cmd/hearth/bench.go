package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/signal"
	"syscall"
	"text/tabwriter"
	"time"

	"github.com/spf13/cobra"

	"github.com/hearthcache/hearth/cmd/hearth/internal/config"
	"github.com/hearthcache/hearth/internal/loadgen"
	"github.com/hearthcache/hearth/internal/units"
)

const (
	// maxBenchBytes bounds what a bench can push out of a full cluster. A key
	// counts for benchOverhead beside its value.
	maxBenchBytes = 64 * units.MiB
	benchOverhead = 200

	maxBenchCallers  = 10_000
	maxBenchRate     = 10_000_000
	maxBenchDuration = time.Hour
)

// benchReport is the settings of a bench and, once it has run, its results.
type benchReport struct {
	Cache     string            `json:"cache"`
	Keys      int               `json:"keys"`
	ValueSize int64             `json:"value_size"`
	Callers   int               `json:"callers"`
	Rate      int               `json:"rate,omitempty"`
	Duration  duration          `json:"duration_ns"`
	Results   []loadgen.Outcome `json:"results"`
}

func newBench(env config.Environment) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "bench [CACHE]",
		Short: "Measure a cluster's throughput and latency",
		Long: `Measure reads, writes, and nine reads to one write, on a cache ("default" if none is named).

It uses keys of its own, under hearth-bench:, gives them a short ttl and deletes
them at the end. It never loads from an origin. But the traffic is real: it slows
other clients, watchers see it, and a full cluster evicts to make room for it.
Use --rate to go gently.`,
		Example: "  hearth bench\n  hearth bench users --rate 5000 --size 4KiB --json",
		Args:    arguments(0, 1),
	}
	r := benchReport{Cache: "default", ValueSize: 128, Duration: duration(3 * time.Second)}
	flags := cmd.Flags()
	flags.IntVar(&r.Keys, "keys", 10_000, "`number` of keys")
	flags.Func("size", "`size` of each value (default 128B)", func(text string) (err error) {
		if r.ValueSize, err = units.ParseSize(text); err != nil {
			return fmt.Errorf("it %w", err)
		}
		return nil
	})
	flags.IntVar(&r.Callers, "callers", 64, "`number` of calls under way at once")
	flags.IntVar(&r.Rate, "rate", 0, "`calls` a second, each timed from when it was due (default: as many as are answered)")
	flags.Var(&r.Duration, "duration", "length of each of the three workloads")
	asJSON := flags.Bool("json", false, "print JSON")
	t := clientTarget(cmd, env)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		if len(args) > 0 {
			r.Cache = args[0]
		}
		if err := r.check(); err != nil {
			return err
		}
		if err := r.run(cmd, t); err != nil {
			return err
		}
		if *asJSON {
			return printJSON(cmd.OutOrStdout(), r)
		}
		return r.print(cmd.OutOrStdout())
	}
	return cmd
}

func (r *benchReport) check() error {
	switch {
	case r.Keys < 1:
		return fmt.Errorf("%w: --keys must be at least 1", errUsage)
	case r.ValueSize > maxBenchBytes || int64(r.Keys) > maxBenchBytes/(r.ValueSize+benchOverhead):
		return fmt.Errorf("%w: %d keys of %s would take more than %s of the cluster; lower --keys or --size",
			errUsage, r.Keys, units.FormatSize(r.ValueSize), units.FormatSize(maxBenchBytes))
	case r.Callers < 1 || r.Callers > maxBenchCallers:
		return fmt.Errorf("%w: --callers must be from 1 to %d", errUsage, maxBenchCallers)
	case r.Duration <= 0 || time.Duration(r.Duration) > maxBenchDuration:
		return fmt.Errorf("%w: --duration must be more than zero, and at most %s", errUsage, units.FormatDuration(maxBenchDuration))
	case r.Rate < 0 || r.Rate > maxBenchRate:
		return fmt.Errorf("%w: --rate must be from 0 to %d", errUsage, maxBenchRate)
	case r.Rate > 0 && time.Duration(r.Duration).Seconds()*float64(r.Rate) < 1:
		return fmt.Errorf("%w: no call falls due in %v at that --rate", errUsage, &r.Duration)
	}
	return nil
}

func (r *benchReport) run(cmd *cobra.Command, t *target) error {
	c, err := t.connect(cmd)
	if err != nil {
		return err
	}
	defer c.Close()
	plan := loadgen.Plan{Callers: r.Callers, Duration: time.Duration(r.Duration), Rate: r.Rate}
	trial := loadgen.NewTrial(c.Cache(r.Cache), plan, r.Keys, int(r.ValueSize), time.Duration(t.timeout))
	cmd.PrintErrf("%d keys of %s under %s in cache %s, %d callers\n", r.Keys, units.FormatSize(r.ValueSize), trial.Prefix, word(r.Cache), r.Callers)

	ctx, stop := signal.NotifyContext(cmd.Context(), os.Interrupt, syscall.SIGTERM)
	r.Results, err = trial.Run(ctx, func(workload string, elapsed time.Duration, calls int64) {
		cmd.PrintErrf("%-5s  %v of %v  %s calls/s\n", workload, elapsed.Round(time.Second), &r.Duration, loadgen.FormatCount(float64(calls)/elapsed.Seconds()))
	})
	interrupted := ctx.Err() != nil
	stop() // a second signal ends the program at once

	// After a failure, the deletes most likely fail for the same cause.
	if failure := trial.Clean(cmd.Context()); failure != nil && (err == nil || interrupted) {
		cmd.PrintErrf("hearth: warning: some keys are left, and expire within %v: %s\n", trial.TTL, escapeControls(failure.Error()))
	}
	switch {
	case interrupted:
		return errors.New("interrupted")
	case errors.Is(err, context.DeadlineExceeded):
		return fmt.Errorf("the cluster fell more than %v behind (--timeout): %w", &t.timeout, err)
	}
	return err
}

func (r *benchReport) print(w io.Writer) error {
	table := tabwriter.NewWriter(w, 0, 0, 2, ' ', 0)
	fmt.Fprintln(table, "WORKLOAD\tCALLS/S\tP50\tP90\tP99\tP99.9\tMAX\tMISSES")
	for _, result := range r.Results {
		fmt.Fprintf(table, "%s\t%s\t", result.Workload, loadgen.FormatCount(result.PerSecond))
		for _, latency := range []time.Duration{result.P50, result.P90, result.P99, result.P999, result.Max} {
			fmt.Fprintf(table, "%s\t", loadgen.FormatLatency(latency))
		}
		fmt.Fprintln(table, result.Misses)
	}
	return table.Flush()
}
