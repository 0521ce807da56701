package memory

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"slices"
	"strconv"
	"strings"
	"testing"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/hearthcache/hearth/cache"
	"github.com/hearthcache/hearth/internal/loadgen"
	"github.com/hearthcache/hearth/internal/report"
	"github.com/hearthcache/hearth/internal/testing/testprocess"
	"github.com/hearthcache/hearth/internal/units"
	"github.com/hearthcache/hearth/internal/wire"
	"github.com/hearthcache/hearth/ring"
	"github.com/hearthcache/hearth/transport"
)

// oversized suits a node of the default size, and is far past the largest value of a small one.
const oversized = 15 * units.MiB

// unequal is a cluster of large nodes, and one of maxMemory.
type unequal struct {
	*testprocess.Cluster
	t     *testing.T
	ctx   context.Context
	large []*testprocess.Node
	small *testprocess.Node
	cache *cache.Cache
}

// newUnequal leaves the small node to be started.
func newUnequal(t *testing.T, large *testprocess.Binary, nodes int, size string) *unequal {
	t.Helper()
	cluster := testprocess.Start(t, large, testprocess.Options{Nodes: nodes, Config: "max_memory: " + size})
	u := &unequal{Cluster: cluster, t: t, ctx: patient(t), large: cluster.Running(), small: cluster.Add(), cache: cluster.Connect().Cache("default")}
	u.small.Binary, u.small.Env = &binary, []string{"HEARTH_MAX_MEMORY=" + units.FormatSize(maxMemory)}
	return u
}

func (u *unequal) startSmall() {
	u.t.Helper()
	u.small.Start()
	u.small.WaitReady()
	u.WaitSettled()
}

// keys returns count keys that holder holds, and of which backup is a backup.
func (u *unequal) keys(count int, holder, backup *testprocess.Node) (keys []string) {
	u.t.Helper()
	for i := 0; len(keys) < count; i++ {
		var found struct{ Location report.Location }
		key := strconv.Itoa(i)
		body, err := holder.Get("/v1/caches/default/inspect/" + key)
		must(u.t, err)
		must(u.t, json.Unmarshal(body, &found))
		if at := found.Location; at.Holder == holder.Name && slices.Contains(at.Backups, backup.Name) {
			keys = append(keys, key)
		}
	}
	return keys
}

func valueOf(key string, size int) []byte {
	return bytes.Repeat([]byte(key+" "), size)[:size]
}

func (u *unequal) set(size int, keys ...string) {
	u.t.Helper()
	for _, key := range keys {
		must(u.t, u.cache.Set(u.ctx, key, valueOf(key, size)))
	}
}

func (u *unequal) expect(size int, keys ...string) {
	u.t.Helper()
	for _, key := range keys {
		if value, err := u.cache.Get(u.ctx, key); err != nil || !bytes.Equal(value, valueOf(key, size)) {
			u.t.Errorf("key %s has %d bytes (error %v), want its own %d", key, len(value), err, size)
		}
	}
}

// expectNothingOlder allows a miss, and returns how many there were.
func (u *unequal) expectNothingOlder(size int, keys ...string) (misses int) {
	u.t.Helper()
	for _, key := range keys {
		if value, err := u.cache.Get(u.ctx, key); errors.Is(err, cache.ErrNotFound) {
			misses++
		} else if err != nil || !bytes.Equal(value, valueOf(key, size)) {
			u.t.Errorf("key %s has %d bytes (error %v), want its own %d or a miss", key, len(value), err, size)
		}
	}
	return misses
}

// besideEachRelease runs test with large nodes of today's code, and of the last release.
func besideEachRelease(t *testing.T, test func(*testing.T, *testprocess.Binary)) {
	for name, large := range map[string]*testprocess.Binary{"today": &binary, "released": &released} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			test(t, large)
		})
	}
}

func TestASmallNodeStaysWithinBoundBesideValuesThatAreTooLargeForIt(t *testing.T) {
	testprocess.Long(t)
	besideEachRelease(t, func(t *testing.T, large *testprocess.Binary) {
		u := newUnequal(t, large, 2, "512MiB")
		u.startSmall()
		leaver, stayer := u.large[0], u.large[1]
		copied := slices.Concat(u.keys(4, leaver, u.small), u.keys(4, stayer, u.small))
		elsewhere := slices.Concat(u.keys(2, leaver, stayer), u.keys(2, stayer, leaver))
		all, fitting := slices.Concat(copied, elsewhere), u.keys(5, leaver, u.small)[4]
		u.set(10, all...) // the older values, which must never return
		u.set(oversized, all...)
		u.set(largest, fitting)
		u.expect(oversized, all...)
		withinBound(t, "as a backup", u.small)

		leaver.Stop()
		u.WaitSettled()
		u.expect(oversized, slices.Concat(copied[4:], elsewhere[2:])...)
		t.Logf("%d of %d values are gone", u.expectNothingOlder(oversized, all...), len(all))
		u.expect(largest, fitting)
		withinBound(t, "after a drain", u.small)

		stayer.Kill()
		u.WaitSettled()
		u.expectNothingOlder(oversized, all...)
		u.expect(largest, fitting)
		u.set(20, all...)
		u.expect(20, all...)
		withinBound(t, "after a crash", u.small)
		if !strings.Contains(u.small.Log(), "too large for this node") {
			t.Error("the small node has not logged why it keeps no copies")
		}
	})
}

func TestASmallNodeSaysWhyItPassesOnNoValueThatIsTooLargeForIt(t *testing.T) {
	testprocess.Long(t)
	besideEachRelease(t, func(t *testing.T, large *testprocess.Binary) {
		// With this much memory, the receipt of a swap carries the old value to the backup.
		u := newUnequal(t, large, 1, "2GiB")
		big := u.large[0]
		u.startSmall()
		there, here := u.keys(1, big, u.small)[0], u.keys(1, u.small, big)[0]
		viaSmall, viaBig := transport.NewCacheClient(dial(t, u.small)), transport.NewCacheClient(dial(t, big))
		watch, err := viaSmall.Watch(u.ctx, &transport.WatchRequest{Cache: "default"}, grpc.MaxCallRecvMsgSize(2*oversized))
		must(t, err)
		_, err = watch.Header()
		must(t, err)

		u.set(oversized, there)
		if event, err := watch.Recv(); err != nil || event.GetKind() != transport.EventKind_EVENT_KIND_GAP {
			t.Errorf("a watcher on the small node gets %v (error %v), want a gap", event.GetKind(), err)
		}
		if old, _, err := u.cache.Swap(u.ctx, there, valueOf(there, oversized)); err != nil || len(old) != oversized {
			t.Errorf("a swap gives %d bytes (error %v), want %d", len(old), err, oversized)
		}
		_, err = viaSmall.Get(u.ctx, getRequest(there))
		expectStatus(t, "a read through the small node", err, codes.InvalidArgument, "ask node "+big.Name)
		_, err = viaSmall.Take(u.ctx, &transport.TakeRequest{Cache: "default", KeyForm: &transport.TakeRequest_Key{Key: there}})
		expectStatus(t, "a take through the small node", err, codes.Unknown, "took effect")
		if u.expectNothingOlder(0, there) != 1 {
			t.Error("the take had no effect")
		}

		u.set(largest, here)
		_, err = viaBig.Set(u.ctx, setRequest(here, make([]byte, oversized)))
		expectStatus(t, "a write forwarded to the small node", err, codes.InvalidArgument, "max_value_size")
		must(t, loadgen.Each(u.ctx, 4, 4, func(int) error {
			if err := u.cache.Set(u.ctx, here, make([]byte, oversized)); !errors.Is(err, cache.ErrTooLarge) {
				t.Errorf("the SDK's write to the small node gives %v, want ErrTooLarge", err)
			}
			return nil
		}))
		u.expect(largest, here)
		withinBound(t, "in the end", u.small)
	})
}

func expectStatus(t *testing.T, what string, err error, code codes.Code, cause string) {
	t.Helper()
	if got := status.Convert(err); got.Code() != code || !strings.Contains(got.Message(), cause) {
		t.Errorf("%s gives %v, want %v about %q", what, err, code, cause)
	}
}

func TestAPartitionLargerThanASmallNodeArrivesWithinBound(t *testing.T) {
	testprocess.Long(t)
	u := newUnequal(t, &binary, 1, "512MiB")
	var keys []string
	for i := 0; len(keys) < 2*maxMemory/units.MiB; i++ {
		if key := strconv.Itoa(i); wire.PartitionOf(wire.Hash(key), ring.Partitions) == 0 {
			keys = append(keys, key)
		}
	}
	u.set(units.MiB, keys...)
	u.startSmall()
	u.large[0].Stop()
	misses := u.expectNothingOlder(units.MiB, keys...)
	if t.Logf("%d of %d values are left", len(keys)-misses, len(keys)); len(keys)-misses < 4 {
		t.Error("the small node has room for more")
	}
	withinBound(t, "after the move", u.small)
}
