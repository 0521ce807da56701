package main

import (
	"context"
	"fmt"
	"time"

	"github.com/hearthcache/hearth/bench/internal/markdown"
	"github.com/hearthcache/hearth/internal/loadgen"
	"github.com/hearthcache/hearth/internal/units"
)

const (
	// fullTarget and shiftTarget are the least shares of an empty node's writes a second.
	fullTarget, shiftTarget = 0.85, 0.5
	largeValue              = 20_000
	largePrefix             = "large:__"
)

// The figures of one round. All but the last are writes a second.
const (
	emptySmall = iota
	fullSmall
	emptyLarge
	shiftingLarge
	fullLarge
	largeBytesHeld
	writeFigures
)

func (o *options) runWrites(ctx context.Context) error {
	small := newEntries(keyPrefix, only(usualValue).fitting(o.maxMemory)*6/5, only(usualValue))
	large := newEntries(largePrefix, only(largeValue).fitting(2*o.maxMemory), only(largeValue))
	table := [][]string{{
		"Server", "Small, empty", "Small, full", "Full ÷ empty", "Large, empty", "Large, shifting", "Shifting ÷ empty", "Large held", "Large, full",
	}}
	for i, c := range o.contenders(redisWith("allkeys-lru"), memcachedWith("memcached, defaults")) {
		var figures [writeFigures][]float64
		var fullRatios, shiftRatios []float64
		for range o.rounds {
			round, err := o.timeWrites(ctx, c, small, large)
			if err != nil {
				return fmt.Errorf("%s: %w", c.name, err)
			}
			for j, figure := range round {
				figures[j] = append(figures[j], figure)
			}
			fullRatios = append(fullRatios, round[fullSmall]/round[emptySmall])
			shiftRatios = append(shiftRatios, round[shiftingLarge]/round[emptyLarge])
		}
		rate := func(figure int) string { return loadgen.FormatCount(median(figures[figure])) }
		full, shift, peer := median(fullRatios), median(shiftRatios), i > 0
		table = append(table, []string{
			c.name, rate(emptySmall), rate(fullSmall), judged(full, peer || full >= fullTarget),
			rate(emptyLarge), rate(shiftingLarge), judged(shift, peer || shift >= shiftTarget), mebibytes(int64(median(figures[largeBytesHeld]))),
			rate(fullLarge),
		})
	}
	fmt.Fprintf(o.out, `Writes of new keys a second, in batches, under a limit of %s; medians of %d rounds. Small values have %d bytes and large
ones %d. In the shift, a server that is full of small values takes its limit's worth of large ones. The last columns
are how much of that it keeps, and its rate afterwards. The targets are %.2f when full and %.2f in the shift.

`, units.FormatSize(o.maxMemory), o.rounds, usualValue, largeValue, fullTarget, shiftTarget)
	markdown.Table(o.out, 1, table)
	return nil
}

// timeWrites runs one round, on two new servers.
func (o *options) timeWrites(ctx context.Context, c contender, small, large entries) (round [writeFigures]float64, err error) {
	s, err := c.start(ctx, o.maxMemory)
	if err != nil {
		return round, err
	}
	defer s.close()
	rate := func(s *server, e entries, first, end int) float64 {
		start := time.Now()
		if err == nil {
			err = s.write(ctx, e, first, end)
		}
		return float64(end-first) / time.Since(start).Seconds()
	}
	// The first sixth fits in any of the servers, and none has room for five.
	sixth, half := small.Len()/6, large.Len()/2
	round[emptySmall] = rate(s, small, 0, sixth)
	rate(s, small, sixth, 5*sixth)
	round[fullSmall] = rate(s, small, 5*sixth, 6*sixth)
	round[shiftingLarge] = rate(s, large, 0, half)
	if err != nil {
		return round, err
	}
	held, err := s.readBack(ctx, large, 0, half)
	if err != nil {
		return round, err
	}
	round[largeBytesHeld] = float64(held)
	if round[fullLarge] = rate(s, large, half, 2*half); err != nil {
		return round, err
	}
	s.close()

	empty, err := c.start(ctx, o.maxMemory)
	if err != nil {
		return round, err
	}
	defer empty.close()
	round[emptyLarge] = rate(empty, large, 0, half/2)
	return round, err
}
