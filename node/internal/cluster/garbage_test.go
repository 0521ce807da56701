//go:build !race

package cluster

import (
	"fmt"
	"testing"
	"testing/synctest"
	"time"

	"github.com/hearthcache/hearth/internal/wire"
	"github.com/hearthcache/hearth/node/internal/request"
)

func TestSmallSetsAndGetsAllocateNothingOnAFullNode(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		holder, _ := byRole(startPair(t, 1))
		holder.store.Resize(1<<20, 1<<20)
		keys, value := make([]string, 30_000), make([]byte, 100)
		for i := range keys {
			keys[i] = fmt.Sprint(i)
		}
		var message wire.Request
		var response wire.Response
		serve := func() {
			buffer := holder.Buffer()
			defer buffer.Release()
			if !holder.Serve(&message, request.Caller{Buffer: buffer}, holder.config.Clock.Now(), &response) || response.Status != wire.OK {
				t.Fatalf("operation %d gave status %d: %s", message.Op, response.Status, response.Message)
			}
		}
		seq := uint64(0)
		hundred := func() {
			for range 100 {
				seq++
				key := keys[seq%uint64(len(keys))]
				// From one to three writes are in flight, as from a busy client.
				message = wire.Request{
					Op: wire.OpSet, Cache: "c", Key: key, Value: value, Flags: wire.HasTTL, TTL: time.Hour,
					Writer: 1, Seq: seq, Floor: seq - seq%3, Born: holder.config.Clock.Now(),
				}
				serve()
				message = wire.Request{Op: wire.OpGet, Cache: "c", Key: key}
				serve()
			}
		}
		for range len(keys) / 100 {
			hundred()
		}
		if allocations := testing.AllocsPerRun(200, hundred); allocations > 1 || holder.store.Len(0) > len(keys)/2 {
			t.Errorf("a hundred of each allocate %v times, with %d keys held", allocations, holder.store.Len(0))
		}
	})
}
