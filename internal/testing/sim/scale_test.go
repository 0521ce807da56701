package sim

import (
	"flag"
	"fmt"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/hearthcache/hearth/internal/testing/simnet"
	"github.com/hearthcache/hearth/ring"
)

var scale = flag.String("scale", "", "report how clusters of these sizes settle, such as 10,50,100")

// TestScale reports in simulated time, where computing is free, so its figures
// are those of the protocol and not of the machine.
func TestScale(t *testing.T) {
	if *scale == "" {
		t.Skip("takes minutes; pass -scale 10,50,100")
	}
	for size := range strings.SplitSeq(*scale, ",") {
		n, err := strconv.Atoi(size)
		if err != nil || n < 2 {
			t.Fatalf("-scale has %q, which is no number of nodes from 2 up", size)
		}
		t.Run(size, func(t *testing.T) { story(t, func(c *cluster) { c.measureScale(n) }) })
	}
}

func (c *cluster) measureScale(n int) {
	c.partitions = ring.Partitions
	c.net.SetDefaultLink(simnet.Link{Delay: 200 * time.Microsecond, Jitter: 100 * time.Microsecond})
	measure := func(what string, change func()) {
		start, before := c.now(), c.net.Stats()
		change()
		c.settle()
		after := c.net.Stats()
		fmt.Fprintf(c.t.Output(), "| %d | %s | %.2f s | %d | %d | %.1f MB |\n", n, what, (c.now() - start).Seconds(),
			after.Writes-before.Writes, after.Datagrams-before.Datagrams, float64(after.Bytes-before.Bytes)/1e6)
	}
	keys := someKeys("k", 10_000)
	measure("cold start", func() { c.form(n) })
	c.fill(c.live[0].Cache(defaultCache), keys, "v")
	time.Sleep(2 * time.Second) // for the gossip about the start to die down
	measure("idle", func() { time.Sleep(time.Second) })
	measure("one join", func() { c.join() })
	measure("one crash", func() { c.powerOff(c.live[1]) })
	c.expect(c.live[0].Cache(defaultCache), keys, "v")
}
