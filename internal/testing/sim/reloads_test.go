package sim

import (
	"errors"
	"maps"
	"time"

	"github.com/hearthcache/hearth/cache"
	"github.com/hearthcache/hearth/node"
)

// reloadOften has p, for as long as it runs, change its caches in ways that no
// caller may notice. Each reload gives the busy cache a new shield.
func (r *run) reloadOften(p *process) {
	d := newRandom(r.rand.Uint64(), 0)
	r.workers.Go(func() {
		if <-p.launched; p.Node == nil {
			return
		}
		config := p.config
		for round := 0; ; round++ {
			select {
			case <-time.After(d.between(0, 2*time.Second)):
			case <-r.ctx.Done():
				return
			}
			config.Caches = maps.Clone(config.Caches)
			busy := config.Caches[busyCache]
			busy.MinShare = pick(d, 0, 0.1, 0.3)
			config.Caches[busyCache], config.Caches["passing"] = busy, node.CacheConfig{}
			if round%2 == 1 {
				delete(config.Caches, "passing")
			}
			p.env.Pause()
			changes, err := p.Reload(config)
			if errors.Is(err, cache.ErrClosed) {
				return
			}
			if err != nil || len(changes.Added)+len(changes.Removed) != 1 || len(changes.NeedRestart) > 0 {
				r.t.Errorf("reloading %s: %+v, %v", p.name, changes, err)
			}
		}
	})
}
