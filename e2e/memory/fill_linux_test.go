package memory

import (
	"bytes"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"net/http"
	"net/http/httptest"
	"strconv"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/hearthcache/hearth/cache"
	"github.com/hearthcache/hearth/client"
	"github.com/hearthcache/hearth/internal/loadgen"
	"github.com/hearthcache/hearth/internal/testing/testprocess"
	"github.com/hearthcache/hearth/internal/units"
	"github.com/hearthcache/hearth/internal/wire"
)

// Large values come after tiny ones, whose gaps in the heap they cannot use.
func TestWritingTenTimesMaxMemoryAndLosingANodeStaysWithinBound(t *testing.T) {
	testprocess.Long(t)
	cluster, ctx := start(t, 3, ""), patient(t)
	c := cluster.Connect().Cache("default")
	must(t, write(ctx, c, "tiny", 300_000, 16))
	// Entries lend memory to what was in flight at the latest collection, and
	// only further writes take it back.
	testprocess.Await(t, "the nodes to be full of tiny entries", func() error {
		for _, n := range cluster.Nodes {
			if stats := statsOf(t, n); stats.Caches["default"].Evictions == 0 || stats.StoredBytes < maxMemory/4 {
				must(t, write(ctx, c, rand.Text()[:4], 10_000, 16))
				return fmt.Errorf("%s has %d bytes, %+v", n.Name, stats.StoredBytes, stats.Caches["default"])
			}
		}
		return nil
	})
	withinBound(t, "after tiny values", cluster.Nodes...)
	must(t, write(ctx, c, "large", 4*maxMemory/units.MiB, units.MiB))
	must(t, write(ctx, c, "largest", 2*maxMemory/largest, largest))
	must(t, write(ctx, c, "medium", maxMemory/(4*units.KiB), 4*units.KiB))
	withinBound(t, "after large values", cluster.Nodes...)

	cluster.Nodes[2].Kill()
	must(t, write(ctx, c, "later", 3*maxMemory/units.MiB, units.MiB))
	cluster.WaitSettled()
	testprocess.Await(t, "the survivors to give memory back to entries", func() error {
		must(t, write(ctx, c, rand.Text(), 4, units.MiB))
		for _, n := range cluster.Running() {
			if stored := statsOf(t, n).StoredBytes; stored < maxMemory/8 {
				return fmt.Errorf("%s keeps only %d bytes", n.Name, stored)
			}
		}
		return nil
	})
	withinBound(t, "after losing a node", cluster.Running()...)
	if err := c.Set(ctx, "k", make([]byte, largest+1)); !errors.Is(err, cache.ErrTooLarge) {
		t.Errorf("a value past a sixteenth of max_memory gives %v, want ErrTooLarge", err)
	}
}

func TestLargeBodiesBeingLoadedStayWithinBound(t *testing.T) {
	testprocess.Long(t)
	body := bytes.Repeat([]byte("body"), largest/4)
	origin := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if strings.HasSuffix(r.URL.Path, "0") { // the others are of unknown length
			w.Header().Set("Content-Length", strconv.Itoa(len(body)))
		}
		_, _ = w.Write(body)
	}))
	defer origin.Close()
	cluster, ctx := start(t, 1, fmt.Sprintf(`caches: {default: {origin: "%s/{key}", load_timeout: 2m}}`, origin.URL)), patient(t)
	c := cluster.Connect().Cache("default")
	var loaded atomic.Int64
	must(t, loadgen.Each(ctx, 64, 32, func(i int) error {
		value, err := c.Get(ctx, fmt.Sprint(i, "-", i%2))
		if bytes.Equal(value, body) {
			loaded.Add(1)
		}
		return err
	}))
	if loaded.Load() != 64 {
		t.Errorf("%d of 64 bodies arrived whole", loaded.Load())
	}
	withinBound(t, "after loading", cluster.Nodes...)

	before := statsOf(t, cluster.Nodes[0]).Overloaded
	deaf, err := newCrowd(t).join(cluster.Nodes[0])
	must(t, err)
	for id := range uint64(32) {
		deaf.Begin().Request(&wire.Request{Op: wire.OpGet, Cache: "default", Key: fmt.Sprint(id, "-unread-0")}, id+1, 0)
		deaf.Hold()
	}
	deaf.Kick()
	testprocess.Await(t, "a client that reads no loaded value to be shed", func() error {
		stats, err := cluster.Nodes[0].Stats()
		if err == nil && stats.Overloaded == before {
			err = errors.New("it is not")
		}
		return err
	})
	servesAgain(t, cluster)
	withinBound(t, "after loading for a client that does not read", cluster.Nodes...)
}

func roundTrip(ctx context.Context, addr string) error {
	connected, err := client.New(ctx, client.Config{Addrs: []string{addr}})
	if err != nil {
		return err
	}
	defer connected.Close()
	c, value := connected.Cache("default"), make([]byte, units.MiB)
	if err := c.Set(ctx, "again", value); err != nil {
		return err
	}
	_, err = c.Get(ctx, "again")
	return err
}

// The events of a flush have the values, and wait in memory for the backups.
func TestFlushingAFullCacheThatIsWatchedStaysWithinBound(t *testing.T) {
	testprocess.Long(t)
	cluster, ctx := start(t, 2, ""), patient(t)
	c := cluster.Connect().Cache("default")
	must(t, write(ctx, c, "k", 2*maxMemory/(16*units.KiB), 16*units.KiB))
	watcher, err := c.Watch(ctx, "")
	must(t, err)
	defer watcher.Close()
	must(t, c.Flush(ctx))
	withinBound(t, "after a flush", cluster.Nodes...)
}
