package node

import (
	"encoding/json"
	"errors"
	"maps"
	"reflect"
	"slices"
	"sync"
	"time"

	"github.com/hearthcache/hearth/cache"
	"github.com/hearthcache/hearth/node/internal/caches"
	"github.com/hearthcache/hearth/node/internal/cluster"
)

var errNoReload = errors.New("this node has no config to read again: it was not started by hearth serve, and has no Config.OnReload")

// Reloaded is what [Node.Reload] has done. Each list is sorted.
type Reloaded struct {
	// Added, Changed and Removed name caches. One that has a Loader or a
	// BatchLoader always counts as changed, since functions cannot be compared.
	Added, Changed, Removed []string
	// NeedRestart has the keys, as in a config file, whose old values stay in use.
	NeedRestart []string
}

// reloadable is the part of a node's config that changes while it runs.
type reloadable struct {
	// mu is held for a whole reload, and guards the node's origins too.
	mu      sync.Mutex
	caches  map[string]CacheConfig
	stopped bool
	// unnamed says that the node chose its own name, which may be random.
	unnamed bool
}

// Reload gives the running node the Caches of config. Those that stay keep
// their entries, and no call to them fails. Other settings need a restart, and
// are named if they differ. After an error, such as an [ErrInvalidConfig],
// nothing has changed.
func (n *Node) Reload(config Config) (Reloaded, error) {
	r := &n.reloadable
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.stopped {
		return Reloaded{}, cache.ErrClosed
	}
	if config.Name == "" && r.unnamed {
		config.Name = n.config.Name
	}
	config = config.withDefaults()
	if err := config.Validate(); err != nil {
		return Reloaded{}, err
	}
	var changes Reloaded
	next := n.config
	next.Caches, changes = compareCaches(r.caches, config.Caches)
	changes.NeedRestart = append(changes.NeedRestart, n.config.differences(&config)...)
	slices.Sort(changes.NeedRestart)

	var f faults
	if f.checkCaches(&next); len(f) > 0 { // with those that stay as they were
		return Reloaded{}, errors.Join(f...)
	}
	if err := n.redeclare(&next, changes); err != nil {
		return Reloaded{}, err
	}
	r.caches = next.Caches
	return changes, nil
}

// compareCaches returns the caches that a reload leads to, and how they differ from old.
func compareCaches(old, wanted map[string]CacheConfig) (next map[string]CacheConfig, changes Reloaded) {
	next = maps.Clone(old)
	maps.Copy(next, wanted)
	for _, name := range slices.Sorted(maps.Keys(next)) {
		before, existed := old[name]
		after, stays := wanted[name]
		switch {
		case before.followed() != after.followed():
			changes.NeedRestart = append(changes.NeedRestart, "caches."+name)
			if next[name] = before; !existed {
				delete(next, name)
			}
		case !existed:
			changes.Added = append(changes.Added, name)
		case !stays:
			changes.Removed = append(changes.Removed, name)
			delete(next, name)
		case !reflect.DeepEqual(before, after):
			changes.Changed = append(changes.Changed, name)
		}
	}
	return next, changes
}

// followed is what the cache's follower depends on. Every copy of a partition
// tracks it from the node's start.
func (c *CacheConfig) followed() [4]string {
	if c.Notify == "" {
		return [4]string{}
	}
	return [4]string{c.Notify, c.Origin, c.Query, c.PasswordFile}
}

// differences returns the keys, other than those of caches, in which other differs.
func (c *Config) differences(other *Config) (keys []string) {
	show := func(secrets []string) []string { return append([]string{}, secrets...) }
	before, after := c.byKey(show), other.byKey(show)
	for key := range before {
		if key != "caches" && !reflect.DeepEqual(before[key], after[key]) {
			keys = append(keys, key)
		}
	}
	return keys
}

func (n *Node) redeclare(next *Config, changes Reloaded) error {
	settings := map[string]CacheConfig{}
	for _, name := range slices.Concat(changes.Added, changes.Changed) {
		settings[name] = next.Caches[name]
	}
	err := n.origins.change(settings, changes.Removed, func(opened map[string]caches.Config) error {
		return n.cluster.Redeclare(cluster.Redeclaration{Caches: opened, Removed: changes.Removed, Shares: next.shares(), Settings: next.fingerprints()})
	})
	if err == nil && n.redis != nil {
		n.redis.SetCaches(next.redisCaches())
	}
	return err
}

// effective returns the config that is in use, with its secrets hidden.
func (n *Node) effective() json.RawMessage {
	n.reloadable.mu.Lock()
	defer n.reloadable.mu.Unlock()
	config := n.config
	config.Caches = n.reloadable.caches
	return config.effective()
}

func (r *reloadable) longestLoadTimeout() (longest time.Duration) {
	r.mu.Lock()
	defer r.mu.Unlock()
	for _, c := range r.caches {
		longest = max(longest, c.LoadTimeout)
	}
	return longest
}

// stop waits for a reload that is under way, and refuses later ones.
func (r *reloadable) stop() {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.stopped = true
}
