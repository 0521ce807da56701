package cluster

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
	keys map[flightKey]struct{}
	due  wire.Time
}

// touchQueue lists the partitions that may have a touchSet.
type touchQueue struct {
	mu         sync.Mutex
	partitions []*partition
}

func (q *touchQueue) add(p *partition) {
	q.mu.Lock()
	defer q.mu.Unlock()
	q.partitions = append(q.partitions, p)
}

// reportRead tells the backups of a read, if it keeps an entry alive or shows it to be hot.
func (c *Cluster) reportRead(p *partition, op *operation, record store.Record) {
	if record.HasIdle() {
		c.noteTouch(p, op, record)
	}
	if !c.hotKeys.Read(op.hash, len(record)) {
		return
	}
	if item, found := c.store.Peek(p.index, op.cache.stored, op.Key); found {
		for i := range p.backups {
			c.sendTouch(p, p.backups[i].peer, &item)
		}
	}
}

func (c *Cluster) noteTouch(p *partition, op *operation, record store.Record) {
	key := flightKey{op.cache, record.Key()}
	if _, noted := p.touched.keys[key]; noted {
		return
	}
	item, _ := c.store.Peek(p.index, op.cache.stored, op.Key)
	due := op.now.Add(min(item.Idle/touchShare, maxTouchDelay))
	if p.touched.keys == nil {
		p.touched = touchSet{keys: map[flightKey]struct{}{}, due: due}
		c.touches.add(p)
	}
	key.key = strings.Clone(key.key) // so as not to keep the record alive
	p.touched.keys[key], p.touched.due = struct{}{}, min(p.touched.due, due)
}

// sendDueTouches runs on each pulse.
func (c *Cluster) sendDueTouches(now wire.Time) {
	c.touches.mu.Lock()
	partitions := c.touches.partitions
	c.touches.partitions = nil
	c.touches.mu.Unlock()
	for _, p := range partitions {
		p.mu.Lock()
		if now >= p.touched.due {
			c.sendTouches(p)
		} else {
			c.touches.add(p)
		}
		p.mu.Unlock()
	}
}

func (c *Cluster) sendTouches(p *partition) {
	for key := range p.touched.keys {
		if item, found := c.store.Peek(p.index, key.cache.stored, key.key); found {
			for i := range p.backups {
				c.sendTouch(p, p.backups[i].peer, &item)
			}
		}
	}
	p.touched = touchSet{}
}

func (c *Cluster) sendTouch(p *partition, to *peer, item *store.Item) {
	to.Begin().Change(&wire.Change{Partition: p.index, Kind: wire.ChangeTouch, Entry: wire.Entry{
		Cache: c.store.CacheOf(item.Record).Name, Key: item.Key(), Version: item.Version(),
		Hits: item.Hits, LastAccess: item.LastAccess,
	}}, to.Offset())
	p.batch.End(to.Conn)
}

// onMissing sends an entry that is in use, but that a backup has let go.
func (c *Cluster) onMissing(p *partition, from *peer, missing *peerpb.Missing) {
	cache := c.store.Cache(missing.GetCache())
	if cache == nil || p.backupOn(from) == nil {
		return
	}
	if item, found := c.store.Peek(p.index, cache, string(missing.GetKey())); found {
		from.change(&wire.Change{Partition: p.index, Kind: wire.ChangeRestore, Entry: c.store.Entry(&item)})
	}
}
