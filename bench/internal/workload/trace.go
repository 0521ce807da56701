// Package workload has the sequences of requests on which hit ratios are measured: traces read
// from files, and seeded ones that it generates.
package workload

import (
	"bufio"
	"compress/gzip"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
)

// An Operation is what an application does with a key.
type Operation uint8

// The operations.
const (
	Load  Operation = iota // read it, and write it after a miss
	Read                   // read it, and do nothing about a miss
	Write                  // write it without reading
	Take                   // read it and delete it
)

// A Request is one step of a trace.
type Request struct {
	Operation
	Key uint64
}

// A Trace is a sequence of requests, and the capacities at which to replay it.
type Trace struct {
	Name       string
	Requests   []Request
	Capacities []int
}

// usualCapacities are those at which well-known traces are commonly replayed.
var usualCapacities = map[string][]int{"oltp": {1000, 5000, 15000}, "gli": {500, 1000}, "loop": {500}}

// traceOfLoads loads each key, at the name's usual capacities or at 1, 5 and 20% of the keys.
func traceOfLoads(name string, keys []uint64) Trace {
	t := Trace{name, make([]Request, len(keys)), usualCapacities[name]}
	for i, key := range keys {
		t.Requests[i] = Request{Load, key}
	}
	if t.Capacities == nil {
		distinct := len(slices.Compact(slices.Sorted(slices.Values(keys))))
		t.Capacities = []int{distinct/100 + 1, distinct/20 + 1, distinct/5 + 1}
	}
	return t
}

// ReadTraces reads every trace in dir. Markdown files and folders are no traces.
func ReadTraces(dir string) ([]Trace, error) {
	files, err := os.ReadDir(dir)
	if err != nil {
		return nil, err
	}
	var traces []Trace
	for _, file := range files {
		if file.IsDir() || filepath.Ext(file.Name()) == ".md" {
			continue
		}
		keys, err := readTrace(filepath.Join(dir, file.Name()))
		if err != nil {
			return nil, fmt.Errorf("%s: %w", file.Name(), err)
		}
		name, _, _ := strings.Cut(file.Name(), ".")
		traces = append(traces, traceOfLoads(name, keys))
	}
	if len(traces) == 0 {
		return nil, fmt.Errorf("no traces in %s", dir)
	}
	return traces, nil
}

func readTrace(path string) ([]uint64, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer func() { _ = file.Close() }()
	if filepath.Ext(path) != ".gz" {
		return parseTrace(file)
	}
	unzipped, err := gzip.NewReader(file)
	if err != nil {
		return nil, err
	}
	return parseTrace(unzipped)
}

// parseTrace reads two formats. A line of the LIRS traces is one key. A line of the ARC traces
// is "first count _ _", for count consecutive keys. Lines that start with no number are skipped.
func parseTrace(r io.Reader) ([]uint64, error) {
	var keys []uint64
	lines := bufio.NewScanner(r)
	for number := 1; lines.Scan(); number++ {
		fields := strings.Fields(lines.Text())
		if len(fields) == 0 {
			continue
		}
		first, err := strconv.ParseUint(fields[0], 10, 64)
		if err != nil {
			continue
		}
		count := uint64(1)
		if len(fields) > 1 {
			if count, err = strconv.ParseUint(fields[1], 10, 20); err != nil {
				return nil, fmt.Errorf("line %d: bad count: %w", number, err)
			}
		}
		for i := range count {
			keys = append(keys, first+i)
		}
	}
	if err := lines.Err(); err != nil {
		return nil, err
	}
	if len(keys) == 0 {
		return nil, fmt.Errorf("no requests in the ARC or LIRS format")
	}
	return keys, nil
}
