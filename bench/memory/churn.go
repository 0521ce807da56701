package main

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/hearthcache/hearth/cache"
	"github.com/hearthcache/hearth/client"
	"github.com/hearthcache/hearth/internal/loadgen"
	"github.com/hearthcache/hearth/internal/units"
)

const (
	// visitLength is how long each passing client stays.
	visitLength = 500 * time.Millisecond
	briefPrefix = "brief:__"
)

// churn is the traffic of a soak.
type churn struct {
	*subject
	addrs []string
	// Bulky entries outgrow the limit and are evicted. Brief ones expire.
	bulky, brief *loadgen.Data
	errors       tally
	calls        loadgen.Meter
	// The goroutine that runs visit owns these.
	visits, events int
}

func newChurn(s *subject, maxMemory int64) *churn {
	const bulkySize = 4 * units.KiB
	return &churn{
		subject: s, addrs: s.Group().Addrs(),
		bulky: loadgen.NewData(keyPrefix, int(10*maxMemory/bulkySize), bulkySize), brief: loadgen.NewData(briefPrefix, 100_000, usualValue),
	}
}

func (c *churn) call(ctx context.Context, random uint64) error {
	ctx, cancel := context.WithTimeout(ctx, callTimeout)
	defer cancel()
	bulky, brief := c.bulky.Pick(random), c.brief.Pick(random)
	lifetime := time.Duration(1+brief%30) * time.Second
	var err error
	switch uint32(random) % 8 {
	case 0, 1:
		err = c.cache.Set(ctx, c.bulky.Key(bulky), c.bulky.Value(bulky))
	case 2:
		err = c.cache.Set(ctx, c.brief.Key(brief), c.brief.Value(brief), cache.WithTTL(lifetime))
	case 3:
		err = c.cache.Set(ctx, c.brief.Key(brief), c.brief.Value(brief), cache.WithIdle(lifetime))
	case 4:
		err = c.cache.Delete(ctx, c.brief.Key(brief))
	case 5:
		err = lookUp(ctx, c.cache, c.bulky, bulky)
	default:
		err = lookUp(ctx, c.cache, c.brief, brief)
	}
	return c.errors.tolerate(err)
}

// visit is the whole life of a client with a near cache and a watcher.
func (c *churn) visit(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, callTimeout)
	defer cancel()
	visitor, err := client.New(ctx, client.Config{Addrs: c.addrs, Near: client.NearConfig{MaxBytes: units.MiB}})
	if err != nil {
		return err
	}
	defer visitor.Close()
	c.visits++
	handle := visitor.Cache(cacheName)
	for i := range 50 {
		if err := lookUp(ctx, handle, c.brief, (c.visits*50+i)%c.brief.Len()); err != nil {
			return err
		}
	}
	watcher, err := handle.Watch(ctx, briefPrefix)
	if err != nil {
		return err
	}
	if c.visits%2 == 0 { // the others leave it to the client's Close
		defer watcher.Close()
	}
	stay, leave := context.WithTimeout(ctx, visitLength)
	defer leave()
	for stay.Err() == nil {
		if _, err := watcher.Next(stay); err == nil {
			c.events++
		} else if !errors.Is(err, context.DeadlineExceeded) {
			return fmt.Errorf("watching: %w", err)
		}
	}
	return nil
}
