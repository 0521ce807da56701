package following

import (
	"context"
	"slices"
	"sync"
	"time"

	"github.com/hearthcache/hearth/internal/wake"
	"github.com/hearthcache/hearth/internal/wire"
	"github.com/hearthcache/hearth/node/internal/caches"
	"github.com/hearthcache/hearth/node/internal/loads"
	"github.com/hearthcache/hearth/node/internal/operations"
	"github.com/hearthcache/hearth/node/internal/replication"
	"github.com/hearthcache/hearth/node/internal/request"
	"github.com/hearthcache/hearth/node/internal/store"
)

const (
	sweepEvery = 200 * time.Millisecond
	// shareEvery is after how many sweeps the backups get their marks.
	shareEvery = 5
	// joinable is how old a load may be for a read to share it while nothing voids loads.
	joinable = 500 * time.Millisecond
)

// Setting returns the one of replication.Config.Settings that says that a node follows a cache.
func Setting(cache string) string { return "notify." + cache }

// Parts are the parts of the node that following acts on.
type Parts struct {
	Partitions loads.Partitions
	Operations *operations.Executor
	Loads      *loads.Manager
	Clock      wire.Clock
}

// Config describes a Set.
type Config struct {
	Parts
	PartitionCount int
	// Memory bounds the journals of all caches.
	Memory int64
	// Pause blocks while the process is frozen in a simulation.
	Pause func()
}

// Set is the followers of one node. A method that takes a partition needs it locked.
type Set struct {
	config    Config
	followers map[*store.Cache]*Follower
	sweeper   sync.WaitGroup
}

// Start puts the followers of declared to work, until ctx ends.
func Start(ctx context.Context, config Config, declared *caches.Set) *Set {
	s := &Set{config: config, followers: map[*store.Cache]*Follower{}}
	for _, cache := range declared.All() {
		if f, followed := cache.Follower.(*Follower); followed {
			s.followers[cache.Stored()] = f
		}
	}
	for cache, f := range s.followers {
		f.attach(&copies{
			Parts: config.Parts, declared: declared, stored: cache, stream: &f.stream, partitions: make([]partitionState, config.PartitionCount),
			journalSize: int(config.Memory) / len(s.followers) / config.PartitionCount,
		})
	}
	if len(s.followers) > 0 {
		s.sweeper.Go(func() { s.sweep(ctx) })
	}
	return s
}

func (s *Set) sweep(ctx context.Context) {
	for sweeps := 0; wake.After(ctx, sweepEvery); sweeps++ {
		s.config.Pause()
		for _, f := range s.followers {
			f.logState()
			f.copies.sweep(sweeps%shareEvery == 0)
		}
	}
}

// Wait waits for the Set's work to end, once the context of Start has.
func (s *Set) Wait() { s.sweeper.Wait() }

// Prepare comes before a request for a followed cache is served in p.
func (s *Set) Prepare(p *replication.Partition, r *request.Request) {
	c := s.followers[r.Target().Stored()].copies
	if until := c.repair(p, r.Now()).until; r.Now() >= until && r.Op.Loads() {
		c.Loads.CloseIfBegunBefore(p, r, r.Now().Add(-joinable))
	}
	if r.Op.Writes() || r.Op == wire.OpFill {
		c.partitions[p.Index()].expired = false
	}
}

// Promoted says that this node has become the holder of p.
func (s *Set) Promoted(p *replication.Partition) {
	for _, f := range s.followers {
		state := &f.copies.partitions[p.Index()]
		state.behind, state.expired = true, false
	}
}

// Frozen says that p is about to be handed over.
func (s *Set) Frozen(p *replication.Partition) {
	for cache, f := range s.followers {
		f.copies.advance(p, s.config.Clock.Now())
		p.ShareMark(cache)
	}
}

// Reconciled looks for members that do not follow what this node does.
func (s *Set) Reconciled(v *replication.View) {
	for cache, f := range s.followers {
		outsider := ""
		if i := slices.IndexFunc(v.Members(), func(m replication.Member) bool {
			return m.Introduction() != nil && m.Introduction().GetSettings()[Setting(cache.Name)] == 0
		}); i >= 0 {
			outsider = v.Members()[i].Name
		}
		f.setOutsider(outsider)
	}
}
