package cluster

import (
	"github.com/hearthcache/hearth/internal/wire"
	"github.com/hearthcache/hearth/node/internal/peerpb"
	"github.com/hearthcache/hearth/node/internal/store"
)

// onChange applies what the holder has sent to a backup.
func (c *Cluster) onChange(p *partition, from *peer, change *wire.Change, now wire.Time) {
	var cache *store.Cache
	if change.Kind != wire.ChangeNothing {
		if cache = c.store.Cache(change.Cache); cache == nil {
			return
		}
	}
	if snapshot := from.snapshots[p.index]; snapshot != nil {
		snapshot.add(p, cache, change, c.store)
		return
	}
	if p.holder != from {
		return
	}

	switch change.Kind {
	case wire.ChangePut, wire.ChangeRestore:
		if change.Traits&wire.Loaded != 0 {
			c.forgetWrite(p, cache, change.Key)
		}
		item := store.NewItem(p.index, cache, &change.Entry)
		c.store.Put(&item)
	case wire.ChangeFlush:
		c.removeAll(p, cache, change.Version, func(store.Record) {})
	case wire.ChangeForget:
		c.onDoubt(p, cache, change)
	case wire.ChangeTouch:
		c.onTouch(p, cache, change)
	case wire.ChangeExpiring:
		p.expiring = append(p.expiring, store.NewItem(p.index, cache, &change.Entry).Record)
	case wire.ChangeNothing:
	}
	if change.Receipt.Writer != 0 {
		p.receipts.Add(&change.Receipt, now, &c.receipts)
	}
	if change.Kind <= wire.ChangeForget {
		p.line.Version = change.Version
		from.Begin().Ack(wire.Ack{Partition: p.index, Version: change.Version})
		from.batch.End(from.Conn)
	}
}

// forgetWrite comes before a loaded value is stored. If this copy still has a
// write to the key, the holder has evicted it, and has noted that on its own.
func (c *Cluster) forgetWrite(p *partition, cache *store.Cache, key string) {
	if old, found := c.store.Peek(p.index, cache, key); found && old.Traits()&wire.Loaded == 0 {
		cache.Forget(p.index, 1<<store.BucketOf(key), old.Version())
	}
}

func (c *Cluster) onTouch(p *partition, cache *store.Cache, change *wire.Change) {
	item, found := c.store.Peek(p.index, cache, change.Key)
	if !found || item.Version() != change.Version {
		p.holder.control(&peerpb.Control{
			Partition: uint32(p.index),
			Body:      &peerpb.Control_Missing{Missing: &peerpb.Missing{Cache: cache.Name, Key: []byte(change.Key)}},
		})
		return
	}
	c.store.Read(p.index, cache, change.Key) // so that eviction takes it for read
	item.Hits, item.LastAccess = change.Hits, max(item.LastAccess, change.LastAccess)
	c.store.Put(&item)
}

func (c *Cluster) onAttach(p *partition, from *peer, attach *peerpb.Attach) {
	line := lineOf(attach.GetLine())
	following := (p.role == roleBackup || p.role == roleOrphan) && p.line.Version == attach.GetFrom() && line.Epoch() != 0
	if following {
		c.follow(p, from, line)
	}
	from.reply(p, attach.GetToken(), following)
}

func (c *Cluster) onRelease(p *partition, from *peer, token uint64) {
	// An orphan keeps silent. It will show itself to the holder, which then
	// learns that it cannot go on in this epoch.
	if p.holder == from {
		c.drop(p)
		from.reply(p, token, false)
	}
}

func (from *peer) reply(p *partition, token uint64, following bool) {
	from.control(&peerpb.Control{
		Partition: uint32(p.index),
		Body:      &peerpb.Control_Reply{Reply: &peerpb.Reply{Token: token, Following: following}},
	})
}
