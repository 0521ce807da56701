package replication

import (
	"strings"
	"sync"
	"time"

	"github.com/hearthcache/hearth/internal/wire"
	"github.com/hearthcache/hearth/node/internal/peerpb"
	"github.com/hearthcache/hearth/node/internal/store"
)

// Reads of an idle-limited entry reach its backups late and together: after
// an eighth of its idle lifetime, and at most maxTouchDelay.
const (
	touchShare    = 8
	maxTouchDelay = 2 * time.Second
)

// touchSet is the entries of a partition that were read since the backups were told.
type touchSet struct {
	keys map[recordKey]struct{}
	due  wire.Time
}

// touchQueue lists the partitions that may have a touchSet.
type touchQueue struct {
	mu         sync.Mutex
	partitions []*Partition
}

func (q *touchQueue) add(p *Partition) {
	q.mu.Lock()
	defer q.mu.Unlock()
	q.partitions = append(q.partitions, p)
}

// ReportRead tells the backups of a read, if it keeps an entry alive or shows it to be hot.
func (p *Partition) ReportRead(cache *store.Cache, record store.Record, hash uint64, now wire.Time) {
	if record.HasIdle() {
		p.noteTouch(cache, record, now)
	}
	if !p.node.hotKeys.Read(hash, len(record)) {
		return
	}
	buffer := p.node.store.Buffer()
	defer buffer.Release()
	if item, found := p.node.store.PeekInto(p.index, cache, record.Key(), buffer); found {
		for i := range p.backups {
			p.backups[i].peer.sendTouch(p, &item)
		}
	}
}

func (p *Partition) noteTouch(cache *store.Cache, record store.Record, now wire.Time) {
	key := recordKey{cache, record.Key()}
	if _, noted := p.touched.keys[key]; noted {
		return
	}
	buffer := p.node.store.Buffer()
	defer buffer.Release()
	item, _ := p.node.store.PeekInto(p.index, cache, record.Key(), buffer)
	due := now.Add(min(item.Idle/touchShare, maxTouchDelay))
	if p.touched.keys == nil {
		p.touched = touchSet{keys: map[recordKey]struct{}{}, due: due}
		p.node.touches.add(p)
	}
	key.key = strings.Clone(key.key) // the record is borrowed
	p.touched.keys[key], p.touched.due = struct{}{}, min(p.touched.due, due)
}

// sendDueTouches runs on each tick.
func (r *Replicator) sendDueTouches(now wire.Time) {
	r.touches.mu.Lock()
	partitions := r.touches.partitions
	r.touches.partitions = nil
	r.touches.mu.Unlock()
	for _, p := range partitions {
		p.mu.Lock()
		if now >= p.touched.due {
			p.sendTouches()
		} else {
			r.touches.add(p)
		}
		p.mu.Unlock()
	}
}

func (p *Partition) sendTouches() {
	buffer := p.node.store.Buffer()
	defer buffer.Release()
	for key := range p.touched.keys {
		if item, found := p.node.store.PeekInto(p.index, key.cache, key.key, buffer); found {
			for i := range p.backups {
				p.backups[i].peer.sendTouch(p, &item)
			}
		}
	}
	p.touched = touchSet{}
}

func (from *Peer) sendTouch(p *Partition, item *store.Item) {
	from.change(&wire.Change{Partition: p.index, Kind: wire.ChangeTouch, Entry: wire.Entry{
		Cache: p.node.store.CacheOf(item.Record).Name, Key: item.Key(), Version: item.Version(),
		Hits: item.Hits, LastAccess: item.LastAccess,
	}}, p.batch)
}

// onMissing sends an entry that is in use, but that a backup has let go.
func (from *Peer) onMissing(p *Partition, missing *peerpb.Missing) {
	cache := p.node.store.Cache(missing.GetCache())
	if cache == nil || p.backupOn(from) == nil {
		return
	}
	if item, found := p.node.store.Peek(p.index, cache, string(missing.GetKey())); found {
		from.change(&wire.Change{Partition: p.index, Kind: wire.ChangeRestore, Entry: p.node.store.Entry(&item)}, nil)
	}
}
