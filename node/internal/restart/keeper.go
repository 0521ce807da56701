// Package restart saves a node's copies when it stops, and restores them when it
// starts. Package savefile has the file, and replication.Restart says what
// becomes of a copy that is back.
package restart

import (
	"context"
	"io"
	"time"

	"github.com/hearthcache/hearth/node/internal/replication"
	"github.com/hearthcache/hearth/node/internal/savefile"
	"github.com/hearthcache/hearth/node/internal/store"
)

// Config describes a Keeper.
type Config struct {
	replication.Config
	Cluster string
	Dir     *savefile.Dir
	// Stamp reads the clocks that outlast the process.
	Stamp func() savefile.Stamp
}

// Keeper moves one node's copies between its store and its file.
type Keeper struct {
	config     Config
	replicator *replication.Replicator
	store      *store.Store

	withdrawn bool
	members   []string
}

// New returns a Keeper.
func New(config Config, replicator *replication.Replicator, records *store.Store) *Keeper {
	return &Keeper{config: config, replicator: replicator, store: records}
}

// Withdraw comes just before the node says goodbye to its peers.
func (k *Keeper) Withdraw() { k.members, k.withdrawn = k.replicator.Restart().Withdraw(), true }

// Save writes the file, once the node's links have ended, unless it has not
// withdrawn or ctx has ended. A node with no copies writes one too, to know whom
// to wait for. A failure is logged, and costs only the entries.
func (k *Keeper) Save(ctx context.Context) {
	if !k.withdrawn || ctx.Err() != nil {
		return
	}
	began, file, entries := time.Now(), k.config.Dir.File(), 0
	err := k.config.Dir.Save(ctx, func(to io.Writer) (err error) {
		entries, err = k.write(to)
		return err
	})
	if err != nil {
		k.config.Logger.Error("the entries could not be saved, so the next start is without them", "file", file, "error", err)
		return
	}
	k.config.Logger.Info("saved", "file", file, "entries", entries, "took", time.Since(began).Round(time.Millisecond))
}

func (k *Keeper) write(to io.Writer) (entries int, err error) {
	// The stamp is read first, so that a delay between the two shortens lives.
	header := savefile.Header{Cluster: k.config.Cluster, Partitions: k.config.Partitions, Saved: k.config.Stamp(), Members: k.members}
	w := savefile.NewWriter(to, header, k.config.Clock.Now())
	for p := range k.replicator.All() {
		if w.Partition(p.Index(), p.Summary()); w.Err() != nil {
			break
		}
		if p.Orphaned() {
			for cache := range k.store.Caches() {
				entries += k.writeCache(w, p.Index(), cache)
			}
		}
	}
	return entries, w.Close()
}

func (k *Keeper) writeCache(w *savefile.Writer, partition int, cache *store.Cache) (entries int) {
	if cache.Len(partition) == 0 && cache.Forgotten(partition) == (savefile.Forgotten{}) {
		return 0
	}
	w.Cache(cache.Name)
	// This waits for the disk under a lock of the store, which nobody else needs any more.
	for item := range k.store.Lend(partition, cache) {
		entry := k.store.Entry(item)
		if w.Entry(&entry); item.HasValue() {
			entries++
		}
	}
	if versions := cache.Forgotten(partition); versions != (savefile.Forgotten{}) {
		w.Forgotten(versions)
	}
	return entries
}
