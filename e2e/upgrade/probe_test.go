//go:build unix

package upgrade

import (
	"strconv"
	"testing"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/hearthcache/hearth/e2e/upgrade/caller/sdk"
	"github.com/hearthcache/hearth/internal/testing/testprocess"
	"github.com/hearthcache/hearth/internal/wire"
	"github.com/hearthcache/hearth/ring"
)

// resumeWithin is promise P4.
const resumeWithin = 3 * time.Second

// probe has a key in every partition, and finds out when all of them answer.
type probe struct {
	t    *testing.T
	sdks callers
	sdk.Batch
}

func newProbe(t *testing.T, sdks callers) *probe {
	t.Helper()
	keys := make([]string, ring.Partitions)
	for i, missing := 0, len(keys); missing > 0; i++ {
		key := "probe-" + strconv.Itoa(i)
		if partition := wire.PartitionOf(wire.Hash(key), len(keys)); keys[partition] == "" {
			keys[partition] = key
			missing--
		}
	}
	p := &probe{t, sdks, sdk.Batch{Cache: "default", Keys: keys, Values: keys}}
	if err := sdks.pick().setAll(p.Batch); err != nil {
		t.Fatal(err)
	}
	return p
}

// round returns how long the SDKs take to read and then write in every partition.
func (p *probe) round() time.Duration {
	p.t.Helper()
	began := time.Now()
	var both errgroup.Group
	for _, c := range p.sdks {
		both.Go(func() error {
			if err := c.expectAll(p.Batch); err != nil {
				return err
			}
			return c.setAll(p.Batch)
		})
	}
	if err := both.Wait(); err != nil {
		p.t.Fatal(err)
	}
	return time.Since(began)
}

// expectServiceAfterKilling does not count what a round takes when nothing is wrong.
func (p *probe) expectServiceAfterKilling(victim *testprocess.Node) {
	p.t.Helper()
	own := p.round()
	p.t.Logf("%s: killing %s", now(), victim.Name)
	victim.Kill()
	took := p.round()
	own = (own + p.round()) / 2
	p.t.Logf("all partitions had answered after %.2f s (%.2f s with no fault)", took.Seconds(), own.Seconds())
	if took-own > resumeWithin {
		p.t.Errorf("service resumed after %v, want at most %v", took-own, resumeWithin)
	}
}
