package membership

import (
	"flag"
	"runtime"
	"sync"
	"testing"
	"time"
)

var (
	soak    = flag.Duration("soak", 0, "how long to saturate the cores under a cluster on loopback")
	members = flag.Int("members", 30, "the size of the largest simulated cluster; 100 takes some seconds")
)

func TestSaturatedCoresEvictNobody(t *testing.T) {
	if *soak == 0 {
		t.Skip("give a time, such as -soak 5m")
	}
	nodes := []*Gossip{must(onLoopback(t, nameOf(0), 1, "127.0.0.1:0"))}
	for i := 1; i < 5; i++ {
		nodes = append(nodes, must(onLoopback(t, nameOf(i), 1, "127.0.0.1:0", nodes[0].Self().GossipAddr)))
	}
	agree(t, time.Minute, nodes...)
	wantSteady(t, nodes, func() {
		until := time.Now().Add(*soak)
		var spinners sync.WaitGroup
		for range 4 * runtime.NumCPU() {
			spinners.Go(func() {
				for time.Now().Before(until) {
					continue
				}
			})
		}
		spinners.Wait()
	})
}
