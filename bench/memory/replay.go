package main

import (
	"context"
	"errors"

	"github.com/jellydator/ttlcache/v3"

	"github.com/hearthcache/hearth/bench/internal/workload"
	"github.com/hearthcache/hearth/cache"
)

// A replay is requests whose keys are numbers of entries.
type replay struct {
	requests []workload.Request
	entries
	// window is how many requests may pass one another. Those for one key never do.
	window int
}

// newReplay has a window of a hundredth of the capacity, which is too little to change what is evicted by much.
func newReplay(requests []workload.Request, capacity, valueSize int) *replay {
	r, numbers := &replay{window: max(capacity/100, 1)}, map[uint64]uint64{}
	for _, request := range requests {
		if _, seen := numbers[request.Key]; !seen {
			numbers[request.Key] = uint64(len(numbers))
		}
		r.requests = append(r.requests, workload.Request{Operation: request.Operation, Key: numbers[request.Key]})
	}
	r.entries = newEntries(keyPrefix, len(numbers), only(valueSize))
	return r
}

// hitPercent plays the requests, and checks each value that it reads.
func (r *replay) hitPercent(ctx context.Context, s store) (float64, error) {
	var reads, hits int
	var waiting, batch []workload.Request
	taken := map[uint64]bool{}
	for rest := r.requests; len(rest)+len(waiting) > 0; {
		fresh := min(r.window-len(waiting), len(rest))
		window := append(waiting, rest[:fresh]...) //nolint:gocritic // waiting is rebuilt in place
		rest, waiting, batch = rest[fresh:], window[:0], batch[:0]
		clear(taken)
		for _, request := range window {
			if taken[request.Key] {
				waiting = append(waiting, request)
			} else {
				batch, taken[request.Key] = append(batch, request), true
			}
		}
		read, hit, err := r.play(ctx, s, batch)
		if err != nil {
			return 0, err
		}
		reads, hits = reads+read, hits+hit
	}
	if reads == 0 {
		return 0, errors.New("the requests have no read")
	}
	return 100 * float64(hits) / float64(reads), nil
}

// play makes requests for different keys: first the reads, then the deletes, then the writes.
func (r *replay) play(ctx context.Context, s store, batch []workload.Request) (reads, hits int, err error) {
	ctx, cancel := context.WithTimeout(ctx, callTimeout)
	defer cancel()
	var keys, deletes []string
	for _, request := range batch {
		if request.Operation != workload.Write {
			keys = append(keys, r.Key(int(request.Key)))
		}
	}
	var values [][]byte
	if len(keys) > 0 {
		if values, err = s.get(ctx, keys); err != nil {
			return 0, 0, err
		}
	}
	var writes []cache.Item
	for _, request := range batch {
		i, hit := int(request.Key), false
		if request.Operation != workload.Write {
			if hit = values[reads] != nil; hit {
				hits, err = hits+1, errors.Join(err, r.Check(i, values[reads]))
			}
			reads++
		}
		switch {
		case request.Operation == workload.Write, request.Operation == workload.Load && !hit:
			writes = append(writes, cache.Item{Key: r.Key(i), Value: r.Value(i)})
		case request.Operation == workload.Take && hit:
			deletes = append(deletes, r.Key(i))
		}
	}
	if err == nil && len(deletes) > 0 {
		err = s.delete(ctx, deletes)
	}
	if err == nil && len(writes) > 0 {
		err = s.set(ctx, writes)
	}
	return reads, hits, err
}

// exactLRU is the policy that the peers approximate. Their clocks and background
// threads are too slow for a replay at full speed, so it stands for them at their best.
type exactLRU struct {
	*ttlcache.Cache[string, []byte]
}

func newExactLRU(capacity int64) exactLRU {
	return exactLRU{ttlcache.New(ttlcache.WithCapacity[string, []byte](uint64(capacity)))}
}

func (l exactLRU) get(_ context.Context, keys []string) ([][]byte, error) {
	values := make([][]byte, len(keys))
	for i, key := range keys {
		if item := l.Get(key); item != nil {
			values[i] = item.Value()
		}
	}
	return values, nil
}

func (l exactLRU) set(_ context.Context, items []cache.Item) error {
	for _, item := range items {
		l.Set(item.Key, item.Value, ttlcache.NoTTL)
	}
	return nil
}

func (l exactLRU) delete(_ context.Context, keys []string) error {
	for _, key := range keys {
		l.Delete(key)
	}
	return nil
}
