package replication

import (
	"github.com/hearthcache/hearth/internal/wire"
	"github.com/hearthcache/hearth/node/internal/peerpb"
	"github.com/hearthcache/hearth/node/internal/store"
)

// onChange applies what the holder has sent to a backup.
func (from *Peer) onChange(p *Partition, change *wire.Change, now wire.Time) {
	var cache *store.Cache
	if change.Kind != wire.ChangeNothing {
		if cache = p.node.store.Cache(change.Cache); cache == nil {
			return
		}
	}
	if from.outdated() && change.HasValue() && change.Traits&wire.Loaded == 0 {
		change.PriorAge = wire.UnknownAge // the first release resets lifetimes without a trace
	}
	if snapshot := from.snapshots[p.index]; snapshot != nil {
		if !snapshot.leavesOut(p, cache, change) {
			snapshot.add(p, cache, change, p.node.store)
		}
		return
	}
	if p.holder != from {
		return
	}

	switch change.Kind {
	case wire.ChangePut, wire.ChangeRestore:
		if change.Traits&wire.Loaded != 0 {
			from.forgetWrite(p, cache, change.Key)
		}
		buffer := p.node.store.Buffer()
		if item := buffer.NewItem(p.index, cache, &change.Entry); store.IsRemoval(&change.Entry, now) {
			p.node.store.Remove(item.Record)
		} else {
			p.node.store.Put(&item)
		}
		buffer.Release()
	case wire.ChangeFlush:
		p.node.store.Flush(p.index, cache, change.Version)
	case wire.ChangeForget:
		from.onForget(p, cache, change)
	case wire.ChangeTouch:
		from.onTouch(p, cache, change)
	case wire.ChangeExpiring:
		p.expiring = append(p.expiring, store.NewItem(p.index, cache, &change.Entry).Record)
	case wire.ChangeMark:
		p.RaiseMark(cache, change.Created)
	case wire.ChangeNothing:
	}
	if change.Receipt.Writer != 0 {
		p.receipts.Add(&change.Receipt, now, &p.node.receipts)
	}
	if change.Kind <= wire.ChangeForget {
		p.line.Version = change.Version
		from.link.Begin().Ack(wire.Ack{Partition: p.index, Version: change.Version})
		from.batch.End(from.link.Conn)
	}
}

// forgetWrite comes before a loaded value is stored. If this copy still has a
// write to the key, the holder has evicted it, and has noted that on its own.
func (from *Peer) forgetWrite(p *Partition, cache *store.Cache, key string) {
	if old, found := p.node.store.Peek(p.index, cache, key); found && old.Traits()&wire.Loaded == 0 {
		cache.Forget(p.index, 1<<wire.ForgetBucketOf(key), old.Version())
	}
}

func (from *Peer) onTouch(p *Partition, cache *store.Cache, change *wire.Change) {
	buffer := p.node.store.Buffer()
	defer buffer.Release()
	item, found := p.node.store.PeekInto(p.index, cache, change.Key, buffer)
	if !found || item.Version() != change.Version {
		from.control(&peerpb.Control{
			Partition: uint32(p.index),
			Body:      &peerpb.Control_Missing{Missing: &peerpb.Missing{Cache: cache.Name, Key: []byte(change.Key)}},
		})
		return
	}
	p.node.store.Touch(p.index, cache, change.Key) // so that eviction takes it for read
	item.Hits, item.LastAccess = change.Hits, max(item.LastAccess, change.LastAccess)
	p.node.store.Put(&item)
}

func (from *Peer) onAttach(p *Partition, attach *peerpb.Attach) {
	line := lineOf(attach.GetLine())
	following := (p.role == roleBackup || p.role == roleOrphan) && p.line.Version == attach.GetFrom() && line.Epoch() != 0
	if following = following && !p.node.restart.withdrawn.Load(); following {
		p.follow(from, line)
		p.uncommitted = attach.GetUncommitted()
	}
	from.reply(p, attach.GetToken(), following)
}

func (from *Peer) onRelease(p *Partition, token uint64) {
	// An orphan keeps silent. It will show itself to the holder, which then
	// learns that it cannot go on in this epoch.
	if p.holder == from {
		p.drop()
		from.reply(p, token, false)
	}
}

func (from *Peer) reply(p *Partition, token uint64, following bool) {
	from.control(&peerpb.Control{
		Partition: uint32(p.index),
		Body:      &peerpb.Control_Reply{Reply: &peerpb.Reply{Token: token, Following: following}},
	})
}
