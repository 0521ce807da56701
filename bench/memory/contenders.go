package main

import (
	"bytes"
	"context"
	"errors"
	"slices"
	"time"

	"github.com/hearthcache/hearth/bench/internal/servers"
	"github.com/hearthcache/hearth/cache"
	"github.com/hearthcache/hearth/internal/loadgen"
)

const (
	longTTL = time.Hour
	// batchesAtOnce keeps a server busy while the client makes the next batch.
	batchesAtOnce = 4
)

// A store is a cache that takes batches, from any goroutine.
type store interface {
	// get returns a value for each key, which is nil after a miss.
	get(ctx context.Context, keys []string) ([][]byte, error)
	// set gives each entry longTTL.
	set(ctx context.Context, items []cache.Item) error
	delete(ctx context.Context, keys []string) error
}

// A wholeStore also acts on all of its entries.
type wholeStore interface {
	store
	count(ctx context.Context) (int64, error)
	flush(ctx context.Context) error
}

// A server is a store in a process of its own.
type server struct {
	wholeStore
	*servers.Process
	close func()
}

// A contender is a program with its settings. What its limit counts is its own affair.
type contender struct {
	name  string
	start func(ctx context.Context, limit int64) (*server, error)
}

// contenders returns Hearth, and then the peers unless they are turned off.
func (o *options) contenders(peers ...contender) []contender {
	if !o.peers {
		peers = nil
	}
	return slices.Insert(peers, 0, contender{"Hearth", func(ctx context.Context, limit int64) (*server, error) {
		s, err := o.start(ctx, 1, limit, "{"+smallCache+": {}}")
		if err != nil {
			return nil, err
		}
		return &server{hearthStore{s}, s.Nodes[0].Process, s.close}, nil
	}})
}

type hearthStore struct{ *subject }

func (h hearthStore) get(ctx context.Context, keys []string) ([][]byte, error) {
	results, err := h.cache.GetMany(ctx, keys)
	values := make([][]byte, len(results))
	for i, result := range results {
		values[i] = result.Value
	}
	return values, err
}

func (h hearthStore) set(ctx context.Context, items []cache.Item) error {
	_, err := h.cache.SetMany(ctx, items, cache.WithTTL(longTTL))
	return err
}

func (h hearthStore) delete(ctx context.Context, keys []string) error {
	_, err := h.cache.DeleteMany(ctx, keys)
	return err
}

func (h hearthStore) count(ctx context.Context) (int64, error) { return h.cache.Count(ctx) }
func (h hearthStore) flush(ctx context.Context) error          { return h.cache.Flush(ctx) }

// write stores the entries from first up to end.
func (s *server) write(ctx context.Context, e entries, first, end int) error {
	err := inBatches(ctx, first, end, batchSize(e.mean()), batchesAtOnce, func(ctx context.Context, first, end int) error {
		items := make([]cache.Item, end-first)
		for i := range items {
			items[i] = cache.Item{Key: e.Key(first + i), Value: e.value(first + i)}
		}
		return s.set(ctx, items)
	})
	return errors.Join(err, s.Err())
}

// readBack checks the entries from first up to end, and returns the bytes of the keys and values that it finds.
func (s *server) readBack(ctx context.Context, e entries, first, end int) (held int64, err error) {
	err = inBatches(ctx, first, end, batchSize(e.mean()), 1, func(ctx context.Context, first, end int) error {
		keys := make([]string, end-first)
		for i := range keys {
			keys[i] = e.Key(first + i)
		}
		values, err := s.get(ctx, keys)
		if err != nil {
			return err
		}
		for i, value := range values {
			if value == nil {
				continue
			}
			if !bytes.Equal(value, e.value(first+i)) {
				return loadgen.ErrWrongValue
			}
			held += int64(keySize + len(value))
		}
		return nil
	})
	return held, err
}

// holding is what a server holds, and its peak resident memory.
type holding struct{ entries, resident int64 }

// entriesIn scales to another size, since each server's own limit counts something else.
func (h holding) entriesIn(resident int64) float64 {
	return float64(h.entries) * float64(resident) / float64(h.resident)
}

func (s *server) holding(ctx context.Context) (holding, error) {
	memory, err := s.Memory()
	if err != nil {
		return holding{}, err
	}
	entries, err := s.count(ctx)
	return holding{entries, memory.Peak}, err
}
