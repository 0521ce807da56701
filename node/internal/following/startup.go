package following

import (
	"context"
	"time"

	"github.com/hearthcache/hearth/internal/wake"
)

const (
	// warmUp is how long a node listens before it joins, so that its journals reach
	// back to the marks of the partitions that it is given. It outlasts a probe of the origin.
	warmUp = 600 * time.Millisecond
	// startTimeout bounds the wait for an origin that does not answer.
	startTimeout = 2 * time.Second
	// maxBacklog bounds the bytes of a backlog, in which a key takes keySize beside its own.
	maxBacklog = 1 << 20
	keySize    = 32
)

// WarmUp waits until each follower has listened for a moment, or has failed to.
func WarmUp(ctx context.Context, followers []*Follower) {
	bounded, cancel := context.WithTimeout(ctx, startTimeout)
	defer cancel()
	listening := false
	for _, f := range followers {
		select {
		case <-f.started:
			listening = listening || f.Until() != 0
		case <-bounded.Done():
		}
	}
	if listening {
		wake.After(ctx, warmUp)
	}
}

// backlog is the notifications that have come before there were journals.
type backlog struct {
	keys []string
	size int
	all  bool
}

func (b *backlog) add(key string) {
	if b.size += keySize + len(key); b.all || key == "" || b.size > maxBacklog {
		*b = backlog{all: true}
	} else {
		b.keys = append(b.keys, key)
	}
}

func (f *Follower) attach(c *copies) {
	f.applying.Lock()
	defer f.applying.Unlock()
	if f.early.all {
		c.flush()
	}
	for _, key := range f.early.keys {
		c.drop(key)
	}
	f.copies, f.early = c, backlog{}
}
