package main

import (
	"context"
	"fmt"

	"github.com/hearthcache/hearth/bench/internal/markdown"
	"github.com/hearthcache/hearth/internal/loadgen"
	"github.com/hearthcache/hearth/internal/units"
)

// density is a way to fill a server, to see how much it holds.
type density struct {
	name string
	sizes
	// scale multiplies max_memory.
	scale int64
	// written is how much is written, over what would fit with no overhead at all.
	written float64
	// target is the fewest entries for each that a peer holds in the same memory.
	target float64
}

func densities() []density {
	// Small entries take so much more than their own bytes that each server is full long before the end.
	return []density{
		{"density/small", only(usualValue), 1, 1.5, 1},
		{"density/small-x8", only(usualValue), 8, 1, 1.15},
		{"density/4KiB", only(4 * units.KiB), 1, 3, 1},
		{"density/mixed", sizes{50, 100_000}, 1, 5, 1},
	}
}

func (o *options) runDensity(ctx context.Context, d density) error {
	limit := d.scale * o.maxMemory
	e := newEntries(keyPrefix, int(d.written*float64(d.fitting(limit))), d.sizes)
	table := [][]string{{"Server", "Entries", "Keys and values", "Peak resident", "Bytes an entry", "Hearth ÷ this, entries", "Hearth ÷ this, bytes"}}
	var hearth holding
	var hearthUse float64
	for i, c := range o.contenders(redisWith("allkeys-lru"), memcachedWith("memcached, defaults"), tunedMemcached(d.sizes)) {
		held, bytes, err := overfill(ctx, c, limit, e)
		if err != nil {
			return fmt.Errorf("%s: %w", c.name, err)
		}
		use := float64(bytes) / float64(held.resident)
		row := []string{
			c.name, loadgen.FormatCount(float64(held.entries)), mebibytes(bytes), mebibytes(held.resident),
			loadgen.FormatCount(float64(held.resident) / float64(held.entries)), "", "",
		}
		if i == 0 {
			hearth, hearthUse = held, use
		} else {
			ratio := float64(hearth.entries) / held.entriesIn(hearth.resident)
			row[5], row[6] = judged(ratio, ratio >= d.target), fmt.Sprintf("%.2f", hearthUse/use)
		}
		table = append(table, row)
	}
	values := fmt.Sprint(d.least, " bytes")
	if d.least != d.most {
		values = fmt.Sprintf("%d to %d bytes (log-uniform)", d.least, d.most)
	}
	fmt.Fprintf(o.out, `Held under a limit of %s, with keys of %d bytes, values of %s and a TTL. Ratios are for each resident byte,
and the target is %.2f. The tuned memcached has slab classes made for these sizes, and no CAS.

`, units.FormatSize(limit), keySize, values, d.target)
	markdown.Table(o.out, 1, table)
	return nil
}

// overfill writes all of e to a new server, and returns what it keeps and the bytes of those keys and values.
func overfill(ctx context.Context, c contender, limit int64, e entries) (held holding, bytes int64, err error) {
	s, err := c.start(ctx, limit)
	if err != nil {
		return held, 0, err
	}
	defer s.close()
	if err := s.write(ctx, e, 0, e.Len()); err != nil {
		return held, 0, err
	}
	if held, err = s.holding(ctx); err != nil {
		return held, 0, err
	}
	if held.entries == 0 || held.entries == int64(e.Len()) {
		return held, 0, fmt.Errorf("it holds %d of %d entries, so it is not full", held.entries, e.Len())
	}
	if e.least == e.most {
		_, err = s.readBack(ctx, e, max(e.Len()-checkedKeys, 0), e.Len())
		return held, held.entries * int64(keySize+e.least), err
	}
	bytes, err = s.readBack(ctx, e, 0, e.Len())
	return held, bytes, err
}
