package cache

import (
	"cmp"
	"context"
	"iter"

	"github.com/hearthcache/hearth/internal/dispatch"
	"github.com/hearthcache/hearth/internal/wire"
)

// A node may walk all the partitions that it is asked for together before it reads
// on, and other calls and heartbeats wait for that.
const (
	// scanWidth is how many are asked for at a time while their size is unknown.
	// Keys never asks for more, since each may answer with a full page.
	scanWidth = 32
	// walkBudget is about how many records Count and Flush then ask for at a time.
	walkBudget = 64 << 10
)

// Count returns how many entries the cache has, not counting backups. It
// visits the partitions one by one, so it is exact only while nobody writes.
func (c *Cache) Count(ctx context.Context) (int64, error) {
	return c.everyPartition(ctx, wire.OpCount)
}

// Flush deletes every entry that was there when it was called, and voids the
// loads under way. It holds on a node that was away, once that node is back.
// If it fails, some entries may be gone; call it again.
func (c *Cache) Flush(ctx context.Context) error {
	_, err := c.everyPartition(ctx, wire.OpFlush)
	return err
}

func (c *Cache) everyPartition(ctx context.Context, op wire.Op) (sum int64, failure error) {
	partitions, width, fullest := c.backend().Partitions(), scanWidth, int64(1)
	for first := 0; first < partitions && failure == nil; {
		c.each(ctx, min(width, partitions-first), func(i int) *dispatch.Call {
			call := c.newCall(op, "", 0)
			call.Request.Partition = first + i
			return call
		}, func(_ int, _ *wire.Request, response *wire.Response, err error) {
			if failure = cmp.Or(failure, err); err == nil {
				sum, fullest = sum+response.Number, max(fullest, response.Size)
			}
		})
		first, width = first+width, int(min(max(walkBudget/fullest, 1), window))
	}
	if failure != nil {
		return 0, failure
	}
	return sum, nil
}

// cursor is where a scan goes on in one partition.
type cursor struct {
	partition int
	after     string
}

// Keys yields the keys that start with prefix, in no order and none twice. It
// misses no key that is present throughout, even while partitions move. An
// error is the last thing it yields.
func (c *Cache) Keys(ctx context.Context, prefix string) iter.Seq2[string, error] {
	return func(yield func(string, error) bool) {
		var open []cursor
		for next := 0; next < c.backend().Partitions() || len(open) > 0; {
			for ; next < c.backend().Partitions() && len(open) < scanWidth; next++ {
				open = append(open, cursor{partition: next})
			}
			keys, unfinished, err := c.scan(ctx, prefix, open)
			for _, key := range keys {
				if !yield(key, nil) {
					return
				}
			}
			if err != nil {
				yield("", err)
				return
			}
			open = unfinished
		}
	}
}

// scan fetches one page from each cursor.
func (c *Cache) scan(ctx context.Context, prefix string, cursors []cursor) (keys []string, unfinished []cursor, failure error) {
	c.each(ctx, len(cursors), func(i int) *dispatch.Call {
		call := c.newCall(wire.OpScan, prefix, 0)
		call.Request.Partition, call.Request.Value = cursors[i].partition, []byte(cursors[i].after)
		return call
	}, func(i int, _ *wire.Request, response *wire.Response, err error) {
		if failure = cmp.Or(failure, err); err != nil {
			return
		}
		page, _ := wire.Strings(response.Value)
		keys = append(keys, page...)
		if response.Has(wire.More) && len(page) > 0 {
			unfinished = append(unfinished, cursor{cursors[i].partition, page[len(page)-1]})
		}
	})
	return keys, unfinished, failure
}
