package cluster

import (
	"context"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/hearthcache/hearth/cache"
	"github.com/hearthcache/hearth/internal/dispatch"
	"github.com/hearthcache/hearth/internal/wire"
	"github.com/hearthcache/hearth/node/internal/mesh"
	"github.com/hearthcache/hearth/node/internal/peerpb"
	"github.com/hearthcache/hearth/node/internal/store"
)

// byRole returns the node of a pair that holds its one partition, and the other.
func byRole(pair [2]*Cluster) (holder, other *Cluster) {
	if pair[0].Status().Locate("k").Holder == pair[0].config.Self.Name {
		return pair[0], pair[1]
	}
	return pair[1], pair[0]
}

func linkOf(c *Cluster) *mesh.Link { return c.sessions.All()[0].link }

func cacheOn(c *Cluster) *cache.Cache {
	return (*cache.Cache)(dispatch.NewHandle("c", c.Backend(), new(dispatch.Pool)))
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func peek(c *Cluster, key string) (store.Item, bool) { return c.store.Peek(0, c.store.Cache("c"), key) }

// setAndEvict writes key on every copy, and evicts it from the holder's alone.
func setAndEvict(t *testing.T, holder *Cluster, key string) (version uint64) {
	must(t, cacheOn(holder).Set(t.Context(), key, []byte("written")))
	item, _ := peek(holder, key)
	holder.store.Remove(item.Record)
	holder.store.Cache("c").Forget(0, 1<<wire.ForgetBucketOf(key), item.Version())
	return item.Version()
}

func TestMergeDropsFromABackupWhatItsHolderHadEvicted(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		holder, backup := byRole(startPair(t, 2))
		epoch := setAndEvict(t, holder, "flushed") - 1
		must(t, cacheOn(holder).Set(t.Context(), "untouched", nil))

		// The other side has one of the two keys, and has forgotten a write to the other.
		untouched, _ := peek(holder, "untouched")
		link, line := linkOf(backup), &peerpb.Line{Epochs: []*peerpb.Epoch{{Id: epoch}}, Root: epoch, Version: untouched.Version()}
		forgotten := &peerpb.Forgotten{Cache: "c", Versions: slices.Repeat([]uint64{untouched.Version() + 1}, wire.ForgetBuckets)}
		link.Control(&peerpb.Control{Body: &peerpb.Control_Snapshot{Snapshot: &peerpb.Snapshot{Line: line, Merge: true}}})
		link.Begin().Change(&wire.Change{Kind: wire.ChangePut, Entry: holder.store.Entry(&untouched)}, 0)
		link.End()
		link.Control(&peerpb.Control{Body: &peerpb.Control_SnapshotEnd{SnapshotEnd: &peerpb.SnapshotEnd{Forgotten: []*peerpb.Forgotten{forgotten}}}})
		time.Sleep(time.Second)

		for key, want := range map[string]bool{"flushed": false, "untouched": true} {
			if _, found := peek(backup, key); found != want {
				t.Errorf("the backup has %q: %t", key, found)
			}
		}
	})
}

func TestBackupNotesAWriteThatALoadReplacesAfterItsHolderEvictedIt(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		holder, backup := byRole(startPair(t, 2))
		written := setAndEvict(t, holder, "k")
		_, err := cacheOn(holder).GetOrLoad(t.Context(), "k", func(context.Context) ([]byte, error) { return []byte("loaded"), nil })
		must(t, err)
		time.Sleep(time.Second)
		if forgotten := backup.store.Cache("c").Forgotten(0)[wire.ForgetBucketOf("k")]; forgotten < written {
			t.Errorf("the backup has no trace of write %x, so a merge could bring back the value from before it", written)
		}
	})
}
