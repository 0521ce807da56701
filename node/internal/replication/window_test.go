package replication

import (
	"testing"
	"time"

	"github.com/hearthcache/hearth/internal/wire"
)

func TestTransferWindowFollowsWhatTheLinkCarries(t *testing.T) {
	for _, link := range []struct {
		name      string
		roundTrip time.Duration
		rate      int64
		least     int64
		most      int64
	}{
		{"fast", time.Millisecond, 100 << 20, maxWindow, maxWindow},
		{"fast and far", 300 * time.Millisecond, 100 << 20, maxWindow, maxWindow},
		{"thin", time.Millisecond, 100 << 10, 2 << 10, 12 << 10},
	} {
		w := transferWindow{size: firstWindow}
		w.learn(0, 0, wire.Time(link.roundTrip))
		for range 20 {
			w.learn(w.size, 0, wire.Time(link.roundTrip+time.Duration(w.size)*time.Second/time.Duration(link.rate)))
		}
		if w.size < link.least || w.size > link.most || !w.admits(traffic{}, 0) {
			t.Errorf("on a %s link the window is %d, want %d to %d", link.name, w.size, link.least, link.most)
		}
		if w.admits(traffic{bytes: firstWindow}, wire.Time(time.Minute)) {
			t.Errorf("on a %s link, a window that was measured a minute ago is still believed", link.name)
		}
	}
}
