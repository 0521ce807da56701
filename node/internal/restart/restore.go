package restart

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"time"

	"github.com/hearthcache/hearth/internal/wire"
	"github.com/hearthcache/hearth/node/internal/replication/lineage"
	"github.com/hearthcache/hearth/node/internal/savefile"
	"github.com/hearthcache/hearth/node/internal/store"
)

// largeValue is the size from which a value takes noticeable memory on its way into the store.
const largeValue = 64 << 10

// Restore reads the file, if there is one, before the node has any link. A file
// that cannot be read is logged, and costs only its entries. The error is that of ctx.
func (k *Keeper) Restore(ctx context.Context) error {
	began, file := time.Now(), k.config.Dir.File()
	r := &restorer{Keeper: k, buffer: k.store.Buffer()}
	defer r.buffer.Release()
	switch err := k.config.Dir.Take(ctx, r.read); {
	case err == nil:
		k.config.Logger.Info("restored", "file", file, "entries", r.entries, "saved_ago", r.age.Round(time.Millisecond),
			"took", time.Since(began).Round(time.Millisecond))
	case ctx.Err() != nil && errors.Is(err, ctx.Err()):
		return fmt.Errorf("reading %s: %w", file, err)
	case errors.Is(err, fs.ErrNotExist):
	case r.entries == 0:
		k.config.Logger.Warn("the saved entries are not used", "file", file, "error", err)
	default:
		k.config.Logger.Warn("only some of the saved entries are used", "file", file, "entries", r.entries, "error", err)
	}
	return nil
}

// restorer is the savefile.Sink of one file.
type restorer struct {
	*Keeper
	buffer *store.Buffer
	// savedAt is age before now. If the age is not known, every lifetime counts as over.
	now, savedAt wire.Time
	age          time.Duration
	ageKnown     bool
	// entries counts those of complete partitions, and pending those of the next.
	entries, pending int
}

func (r *restorer) read(from io.Reader) error {
	file, err := savefile.NewReader(from)
	if err != nil {
		return err
	}
	header := file.Header
	if header.Cluster != r.config.Cluster || header.Partitions != r.config.Partitions {
		return fmt.Errorf("it is from cluster %q with %d partitions, and this is %q with %d",
			header.Cluster, header.Partitions, r.config.Cluster, r.config.Partitions)
	}
	r.now = r.config.Clock.Now()
	stamp := r.config.Stamp()
	if r.age, r.ageKnown = stamp.Since(header.Saved); !r.ageKnown {
		r.config.Logger.Warn("the clock has gone back or is wrong, so only entries without a lifetime are restored",
			"saved", header.Saved.Wall, "now", stamp.Wall)
	}
	r.savedAt = r.now.Add(-r.age)
	err = file.Read(r.savedAt, r)
	for p := range r.replicator.All() {
		if !p.Orphaned() {
			r.store.Drop(p.Index()) // half a copy would pass for a whole one
		}
	}
	r.replicator.Restart().Await(header.Members)
	return err
}

// Fits implements savefile.Sink.
func (r *restorer) Fits(size int) bool {
	memory := &r.config.Memory
	if largest := memory.Governor.LargestValue(); int64(size) > memory.LargestEntry || largest > 0 && int64(size) > largest {
		return false
	}
	return size < largeValue || memory.Governor.Allocating(int64(size))
}

// Entry implements savefile.Sink.
func (r *restorer) Entry(partition int, e *wire.Entry) {
	cache := r.store.Cache(e.Cache)
	if cache == nil {
		return
	}
	if !r.ageKnown && e.RefreshAt != 0 {
		e.RefreshAt = r.now
	}
	item := r.buffer.NewItem(partition, cache, e)
	if end := item.End(); end != 0 && (end <= r.now || !r.ageKnown) {
		r.Skipped(partition, e)
		return
	}
	if r.store.Put(&item); e.HasValue() {
		r.pending++
	}
}

// Skipped implements savefile.Sink. As after an eviction, a merge must know that a write is missing.
func (r *restorer) Skipped(partition int, e *wire.Entry) {
	if cache := r.store.Cache(e.Cache); cache != nil && e.Traits&wire.Loaded == 0 {
		cache.Forget(partition, 1<<wire.ForgetBucketOf(e.Key), e.Version)
	}
}

// Forgotten implements savefile.Sink.
func (r *restorer) Forgotten(partition int, name string, versions savefile.Forgotten) {
	if cache := r.store.Cache(name); cache != nil {
		for bucket, version := range versions {
			cache.Forget(partition, 1<<bucket, version)
		}
	}
}

// Complete implements savefile.Sink.
func (r *restorer) Complete(partition int, summary lineage.Summary) {
	p := r.replicator.Lock(partition, nil)
	p.Restore(summary, r.savedAt)
	p.Unlock()
	r.entries, r.pending = r.entries+r.pending, 0
}
