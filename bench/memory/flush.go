package main

import (
	"context"
	"fmt"
	"time"

	"github.com/hearthcache/hearth/bench/internal/markdown"
	"github.com/hearthcache/hearth/internal/loadgen"
)

const (
	smallCache   = "small"
	smallEntries = 8500
	// answerTarget is the longest that a Count or a Flush may take.
	answerTarget = time.Second
	// releaseTime is how long after a flush at least half of the resident memory should be given back.
	releaseTime = 10 * time.Second
)

func (o *options) runFlush(ctx context.Context) error {
	e := newEntries(keyPrefix, o.entries, only(usualValue))
	table := [][]string{{"Server", "Count", "Count of the small cache", "Flush", "Resident before", fmt.Sprint(releaseTime, " after"), "After ÷ before"}}
	for _, c := range o.contenders(redisWith("allkeys-lru"), memcachedWith("memcached, defaults")) {
		cells, err := o.timeFlush(ctx, c, e)
		if err != nil {
			return fmt.Errorf("%s: %w", c.name, err)
		}
		table = append(table, append([]string{c.name}, cells...))
	}
	fmt.Fprintf(o.out, `Counting and flushing %s entries with values of %d bytes. The node has a second cache of %d entries, and Redis flushes
with ASYNC. The targets are %v for each answer, and half of the resident memory given back.

`, loadgen.FormatCount(float64(o.entries)), usualValue, smallEntries, answerTarget)
	markdown.Table(o.out, 1, table)
	return nil
}

func (o *options) timeFlush(ctx context.Context, c contender, e entries) ([]string, error) {
	s, err := c.start(ctx, o.scaleMemory)
	if err != nil {
		return nil, err
	}
	defer s.close()
	node, isNode := s.wholeStore.(hearthStore)
	timed := func(call func(context.Context) error) string {
		ctx, cancel := context.WithTimeout(ctx, longestEvent)
		defer cancel()
		start := time.Now()
		if err == nil {
			err = call(ctx)
		}
		took := time.Since(start)
		if isNode && took > answerTarget {
			return "MISS " + loadgen.FormatLatency(took)
		}
		return loadgen.FormatLatency(took)
	}

	err = s.write(ctx, e, 0, e.Len())
	cells := []string{timed(s.counts(e.Len())), ""}
	if isNode && err == nil {
		small := server{hearthStore{&subject{node.Cluster, node.client, node.client.Cache(smallCache)}}, s.Process, s.close}
		err = small.write(ctx, newEntries(keyPrefix, smallEntries, e.sizes), 0, smallEntries)
		cells[1] = timed(small.counts(smallEntries))
	}
	if err != nil {
		return nil, err
	}
	before, err := s.Memory()
	released := time.After(releaseTime)
	if cells = append(cells, timed(s.flush)); err != nil {
		return nil, err
	}
	if held, err := s.readBack(ctx, e, e.Len()-checkedKeys, e.Len()); err != nil {
		return nil, err
	} else if held > 0 {
		return nil, fmt.Errorf("%d bytes can be read after the flush", held)
	}
	select {
	case <-released:
	case <-ctx.Done():
		return nil, ctx.Err()
	}
	after, err := s.Memory()
	left := float64(after.Now) / float64(before.Now)
	return append(cells, mebibytes(before.Now), mebibytes(after.Now), judged(left, !isNode || left <= 0.5)), err
}

// counts returns a call that fails unless the server counts so many entries.
func (s *server) counts(want int) func(context.Context) error {
	return func(ctx context.Context) error {
		got, err := s.count(ctx)
		if err == nil && got != int64(want) {
			err = fmt.Errorf("it holds %d of %d entries; raise -scale-memory", got, want)
		}
		return err
	}
}
