package main

import (
	"bufio"
	"compress/gzip"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strconv"
	"strings"
)

// A trace is a sequence of requests for keys.
type trace struct {
	name string
	keys []uint64
}

// readTraces reads every trace in dir. Markdown files and folders are no traces.
func readTraces(dir string) ([]trace, error) {
	files, err := os.ReadDir(dir)
	if err != nil {
		return nil, err
	}
	var traces []trace
	for _, file := range files {
		if file.IsDir() || filepath.Ext(file.Name()) == ".md" {
			continue
		}
		keys, err := readTrace(filepath.Join(dir, file.Name()))
		if err != nil {
			return nil, fmt.Errorf("%s: %w", file.Name(), err)
		}
		name, _, _ := strings.Cut(file.Name(), ".")
		traces = append(traces, trace{name, keys})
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
