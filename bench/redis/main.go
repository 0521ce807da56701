// Redis runs redis-benchmark against redis-server and against Hearth's Redis
// listener, in alternating rounds, and prints a Markdown table of medians.
//
//	go run ./redis
//	go run ./redis -rounds 1 -scale 0.5 -nodes 1
package main

import (
	"context"
	"encoding/csv"
	"errors"
	"flag"
	"fmt"
	"io"
	"net"
	"os"
	"os/exec"
	"os/signal"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"time"

	"github.com/hearthcache/hearth/bench/internal/markdown"
	"github.com/hearthcache/hearth/bench/internal/servers"
	"github.com/hearthcache/hearth/internal/units"
)

// workload is options of redis-benchmark, and how many requests take about a second.
type workload struct {
	options  string
	requests int
}

var (
	workloads = []workload{{"", 60_000}, {"-P 16", 600_000}, {"-r 100000", 60_000}, {"-r 100000 -P 16", 500_000}}
	commands  = []string{"SET", "GET"}
)

// contender is a server, and what it has done so far in one workload.
type contender struct {
	name, addr string
	processes  servers.Group
	// share is the part of a workload's requests that it gets.
	share float64
	rates map[string][]float64
	// cpu has the microseconds for each request, of both commands together.
	cpu []float64
}

type options struct {
	rounds, nodes int
	scale         float64
	binary        string
}

func main() {
	var o options
	flag.IntVar(&o.rounds, "rounds", 5, "rounds to take the median of")
	flag.IntVar(&o.nodes, "nodes", 3, "`size` of the cluster to run beside one node; 1 for none")
	flag.Float64Var(&o.scale, "scale", 1, "`factor` for the number of requests")
	flag.StringVar(&o.binary, "hearth", "", "`path` of a hearth binary, in place of building one")
	flag.Parse()
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	err := o.run(ctx, os.Stdout)
	stop()
	if err != nil {
		fmt.Fprintln(os.Stderr, "redis:", err)
		os.Exit(1)
	}
}

func (o options) run(ctx context.Context, out io.Writer) error {
	if o.rounds < 1 || o.nodes < 1 || o.scale <= 0 {
		return errors.New("-rounds, -nodes and -scale must be positive")
	}
	binary, remove, err := servers.Binary(o.binary)
	if err != nil {
		return err
	}
	defer remove()
	redis, err := servers.Redis(ctx)
	if err != nil {
		return err
	}
	defer redis.Kill()
	all := []*contender{{name: "Redis", addr: redis.Addr, processes: servers.Group{redis}, share: 1}}
	for _, nodes := range slices.Compact([]int{1, o.nodes}) {
		cluster, err := servers.Hearth{Binary: binary, Nodes: nodes, Copies: 2, MaxMemory: units.GiB, Redis: true}.Start(ctx)
		if err != nil {
			return err
		}
		defer cluster.Kill()
		all = append(all, &contender{name: fmt.Sprint("Hearth × ", nodes), addr: cluster.Nodes[0].Redis, processes: cluster.Group(), share: 1 / float64(nodes)})
	}

	rows := [][]string{{"Options", "Server", "SET", "÷ Redis", "GET", "÷ Redis", "Server CPU a request"}}
	for _, w := range workloads {
		for _, c := range all {
			c.rates, c.cpu = map[string][]float64{}, nil
		}
		for range o.rounds {
			for _, c := range all {
				if err := c.measure(ctx, w.options, int(float64(w.requests)*o.scale*c.share)); err != nil {
					return fmt.Errorf("%s: %w", c.name, errors.Join(err, c.processes.Err()))
				}
			}
		}
		for _, c := range all {
			rows = append(rows, c.row(w, all[0]))
		}
	}
	fmt.Fprintf(out, "%s. Thousands of requests a second:\n\n", servers.Machine())
	markdown.Table(out, 2, rows)
	return nil
}

// measure runs one round. redis-benchmark fails on any error that a server replies with.
func (c *contender) measure(ctx context.Context, options string, requests int) error {
	host, port, _ := net.SplitHostPort(c.addr)
	args := append([]string{"-h", host, "-p", port, "-t", "get,set", "-n", strconv.Itoa(requests), "--csv"}, strings.Fields(options)...)
	before, errBefore := c.processes.CPU()
	output, err := exec.CommandContext(ctx, "redis-benchmark", args...).Output() //nolint:gosec // The arguments are this program's own.
	after, errAfter := c.processes.CPU()
	records, errParse := csv.NewReader(strings.NewReader(string(output))).ReadAll()
	if err := errors.Join(err, errBefore, errAfter, errParse); err != nil || len(records) != 1+len(commands) {
		return errors.Join(fmt.Errorf("redis-benchmark printed %q", output), err)
	}
	for _, record := range records[1:] {
		rate, err := strconv.ParseFloat(record[1], 64)
		if err != nil {
			return err
		}
		c.rates[record[0]] = append(c.rates[record[0]], rate)
	}
	c.cpu = append(c.cpu, float64(after-before)/float64(time.Microsecond)/float64(len(commands)*requests))
	return nil
}

func (c *contender) row(w workload, reference *contender) []string {
	row := []string{w.options, c.name}
	for _, command := range commands {
		rate := median(c.rates[command])
		row = append(row, fmt.Sprintf("%.0f", rate/1000), fmt.Sprintf("%.2f", rate/median(reference.rates[command])))
	}
	return append(row, fmt.Sprintf("%.2f µs", median(c.cpu)))
}

func median(values []float64) float64 { return slices.Sorted(slices.Values(values))[len(values)/2] }
