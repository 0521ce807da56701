package localcache

import "github.com/hearthcache/hearth/localcache/internal/wheel"

// maxAbsent bounds how many ErrNotFound answers a cache remembers. They take no room from entries.
const maxAbsent = 1 << 16

// rememberAbsent leaves l among the shard's loads for NegativeTTL, so that Gets join it and
// writes forget it as they would any other. It needs the shard's lock.
func (c *core[K, V]) rememberAbsent(sh *shard[K, V], l *load[K, V], now int64) {
	l.until = deadlineAfter(now, c.config.NegativeTTL)
	if len(sh.absent) >= maxAbsent/len(c.shards) {
		sh.dropOldestAbsent()
	}
	if sh.absent = append(sh.absent, l); len(sh.absent) == 1 {
		c.scheduleAbsent(l.until)
	}
}

func (sh *shard[K, V]) dropOldestAbsent() {
	sh.dropLoad(sh.absent[0])
	sh.absent[0] = nil
	sh.absent = sh.absent[1:]
}

func (c *core[K, V]) scheduleAbsent(at int64) {
	at |= wheel.Tick - 1 // share a wake-up with the rest of the tick
	c.sweeper.mu.Lock()
	defer c.sweeper.mu.Unlock()
	if c.sweeper.absent == 0 || at < c.sweeper.absent {
		c.sweeper.absent = at
		c.arm()
	}
}

// sweepAbsent frees the answers that have run out.
func (c *core[K, V]) sweepAbsent() {
	if c.config.NegativeTTL == 0 {
		return
	}
	c.sweeper.mu.Lock()
	c.sweeper.absent = 0
	c.sweeper.mu.Unlock()
	now := c.now()
	c.eachShard(func(sh *shard[K, V]) {
		for len(sh.absent) > 0 && sh.absent[0].until <= now {
			sh.dropOldestAbsent()
		}
		if len(sh.absent) > 0 {
			c.scheduleAbsent(sh.absent[0].until)
		}
	})
}
