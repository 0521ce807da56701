package main

import (
	"fmt"
	"io"
	"slices"
	"strings"
	"time"

	"github.com/hearthcache/hearth/bench/internal/markdown"
	"github.com/hearthcache/hearth/internal/loadgen"
)

// round is one timed run. Rate and CPU are by the key, latency is by the call,
// and times are in nanoseconds.
type round struct{ rate, p50, p99, serverCPU, clientCPU float64 }

type row struct {
	name   string
	rounds []round
}

type comparison struct {
	workload workload
	rows     []row
}

func (r row) sorted(field func(round) float64) []float64 {
	values := make([]float64, len(r.rounds))
	for i, round := range r.rounds {
		values[i] = field(round)
	}
	slices.Sort(values)
	return values
}

// median takes the median of each figure on its own.
func (r row) median() round {
	of := func(field func(round) float64) float64 {
		values := r.sorted(field)
		return (values[(len(values)-1)/2] + values[len(values)/2]) / 2
	}
	return round{
		rate:      of(func(r round) float64 { return r.rate }),
		p50:       of(func(r round) float64 { return r.p50 }),
		p99:       of(func(r round) float64 { return r.p99 }),
		serverCPU: of(func(r round) float64 { return r.serverCPU }),
		clientCPU: of(func(r round) float64 { return r.clientCPU }),
	}
}

// spread is the gap between the fastest and the slowest round, as a share of the median.
func (r row) spread() float64 {
	rates := r.sorted(func(r round) float64 { return r.rate })
	return (rates[len(rates)-1] - rates[0]) / r.median().rate
}

func (r row) isRueidis() bool { return strings.HasPrefix(r.name, "rueidis") }

// best returns the rows, with only the best of rueidis's settings.
func (c comparison) best() []row {
	score := func(r row) float64 {
		if c.workload.rate > 0 {
			return -r.median().p50
		}
		return r.median().rate
	}
	var rows []row
	for _, r := range c.rows {
		switch i := slices.IndexFunc(rows, row.isRueidis); {
		case i < 0 || !r.isRueidis():
			rows = append(rows, r)
		case score(r) > score(rows[i]):
			rows[i] = r
		}
	}
	return rows
}

func printTable(w io.Writer, comparisons []comparison, everySetting bool) {
	table := [][]string{{"Workload", "Contender", "Keys/s", "Spread", "Hearth's rate ÷", "p50", "Hearth's p50 ÷", "p99", "Server CPU/key", "Client CPU/key"}}
	duration := func(ns float64) string { return loadgen.FormatLatency(time.Duration(ns)) }
	for _, c := range comparisons {
		rows := c.best()
		if everySetting {
			rows = c.rows
		}
		for i, r := range rows {
			m := r.median()
			var rateRatio, p50Ratio string
			if i > 0 && rows[0].name == "hearth" {
				hearth := rows[0].median()
				rateRatio, p50Ratio = fmt.Sprintf("%.2f", hearth.rate/m.rate), fmt.Sprintf("%.2f", hearth.p50/m.p50)
			}
			table = append(table, []string{
				c.workload.name, r.name, loadgen.FormatCount(m.rate), fmt.Sprintf("%.0f%%", 100*r.spread()), rateRatio,
				duration(m.p50), p50Ratio, duration(m.p99), duration(m.serverCPU), duration(m.clientCPU),
			})
		}
	}
	markdown.Table(w, 2, table)
}
