package memory

import (
	"testing"

	"github.com/hearthcache/hearth/internal/testing/testprocess"
)

func TestSessionsOutlastAFloodOfAnotherCache(t *testing.T) {
	testprocess.Long(t)
	const sessions = 80 * 256
	cluster := start(t, 1, "caches: {sessions: {min_share: 25%}, thumbnails: {max_share: 10%}}")
	sdk, ctx := cluster.Connect(), patient(t)
	must(t, write(ctx, sdk.Cache("sessions"), "s", sessions, 128))
	must(t, write(ctx, sdk.Cache("thumbnails"), "t", 4096, 4000))
	stats := statsOf(t, cluster.Nodes[0])
	if capped := stats.Caches["thumbnails"]; capped.MaxShare != 0.1 || capped.Bytes > maxMemory/10 || capped.Bytes < stats.CapacityBytes/20 {
		t.Errorf("of %d bytes, the capped cache has %+v", stats.CapacityBytes, capped)
	}

	for _, size := range []int{1000, 20_000, largest / 2} {
		must(t, write(ctx, sdk.Cache("default"), "flood", 2*maxMemory/size, size))
	}
	if count, err := sdk.Cache("sessions").Count(ctx); count != sessions || err != nil {
		t.Errorf("%d of %d sessions are left (%v)", count, sessions, err)
	}
	withinBound(t, "after the floods", cluster.Nodes...)
}
