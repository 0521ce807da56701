package replication

import (
	"github.com/hearthcache/hearth/internal/wire"
	"github.com/hearthcache/hearth/node/internal/store"
)

// marks says, for each cache that follows its origin, before which time a copy
// reflects all of the origin's changes. They stay with the copy through every
// role, and reach a backup behind the changes that they stand for.
type marks struct {
	// startedEmpty is when the partition did so on this node, which is a mark for every cache.
	startedEmpty wire.Time
	byCache      []mark
}

type mark struct {
	cache *store.Cache
	at    wire.Time
}

// Mark returns the mark of a cache in this copy, or zero if it has none.
func (p *Partition) Mark(cache *store.Cache) wire.Time {
	for _, m := range p.marks.byCache {
		if m.cache == cache {
			return m.at
		}
	}
	return p.marks.startedEmpty
}

// RaiseMark moves the mark of a cache on to at, unless it is past that.
func (p *Partition) RaiseMark(cache *store.Cache, at wire.Time) {
	at = max(at, p.Mark(cache))
	for i := range p.marks.byCache {
		if m := &p.marks.byCache[i]; m.cache == cache {
			m.at = at
			return
		}
	}
	p.marks.byCache = append(p.marks.byCache, mark{cache, at})
}

// ShareMark sends the mark of a cache to the backups.
func (p *Partition) ShareMark(cache *store.Cache) {
	for i := range p.backups {
		p.backups[i].peer.sendMark(p, mark{cache, p.Mark(cache)})
	}
}

func (from *Peer) sendMark(p *Partition, m mark) {
	from.change(&wire.Change{Partition: p.index, Kind: wire.ChangeMark, Entry: wire.Entry{Cache: m.cache.Name, Created: m.at}}, p.batch)
}

// leavesOut counts an entry of a followed cache as evicted, if the snapshot is to
// be merged. This copy's mark would say nothing of another's values.
func (s *incoming) leavesOut(p *Partition, cache *store.Cache, change *wire.Change) bool {
	if !s.header.GetMerge() || change.Kind != wire.ChangePut || !p.node.config.Followed[cache.Name] {
		return false
	}
	if change.Traits&wire.Loaded == 0 {
		s.forget(cache, wire.ForgetBucketOf(change.Key), change.Version)
	}
	return true
}
