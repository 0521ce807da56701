package sim

import (
	"context"
	"net"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/hearthcache/hearth/internal/netenv"
)

// dialLog is a network that notes which hosts are dialled.
type dialLog struct {
	netenv.Network

	mu    sync.Mutex
	hosts []string
}

func (d *dialLog) Dial(ctx context.Context, addr string) (net.Conn, error) {
	host, _, _ := strings.Cut(addr, ":")
	d.mu.Lock()
	d.hosts = append(d.hosts, host)
	d.mu.Unlock()
	return d.Network.Dial(ctx, addr)
}

func (d *dialLog) take() (hosts []string) {
	d.mu.Lock()
	defer d.mu.Unlock()
	hosts, d.hosts = d.hosts, nil
	return hosts
}

func TestClientFollowsADNSNameToAllNewNodes(t *testing.T) {
	replacements := map[string]func(*cluster, []*process){
		"one by one": func(c *cluster, old []*process) {
			for _, p := range old {
				c.waitReady(c.join())
				c.drain(p)()
			}
		},
		"all at once": func(c *cluster, old []*process) {
			for _, p := range old {
				c.powerOff(p)
			}
			c.form(len(old))
		},
	}
	for name, replace := range replacements {
		t.Run(name, func(t *testing.T) {
			story(t, func(c *cluster) {
				old, keys := c.form(3), someKeys("k", 100)
				env := c.net.NewHost().Env()
				dials := &dialLog{Network: env.Network}
				env.Network = dials
				sdk := c.clientOn(env, serviceName+":7400").Cache(defaultCache)
				c.fill(sdk, keys, "old")

				replace(c, old)
				c.fill(c.live[0].Cache(defaultCache), keys, "new")
				c.expect(sdk, keys, "new")
				time.Sleep(10 * time.Second)
				dials.take()
				for range 6 {
					time.Sleep(10 * time.Second)
					c.expect(sdk, keys, "new")
				}
				dialled := dials.take()
				for _, p := range old {
					if slices.Contains(dialled, p.host.IP()) {
						c.t.Errorf("the client still dials %s", p.name)
					}
				}
			})
		})
	}
}

func TestOneExposedNodeServesEveryKeyWithNoDialTimeouts(t *testing.T) {
	story(t, func(c *cluster) {
		sdk := c.clientThrough(c.form(4)[0]).Cache(defaultCache)
		// Later rounds meet the client's further attempts at the hidden nodes.
		for range 10 {
			for _, key := range someKeys("k", 30) {
				start := c.now()
				c.fill(sdk, []string{key}, "v")
				c.expect(sdk, []string{key}, "v")
				if took := c.now() - start; took > 20*ms {
					c.t.Fatalf("at %v, %s took %v", start, key, took)
				}
			}
			time.Sleep(3 * time.Second)
		}
	})
}

func (c *cluster) expectFewLines(since time.Duration, most int) {
	c.t.Helper()
	if lines := c.journal.loggedSince(since); len(lines) > most && !*debugLogs {
		c.t.Errorf("the nodes logged %d lines, want at most %d", len(lines), most)
	}
}

func TestIdleHourLogsNothing(t *testing.T) {
	story(t, func(c *cluster) {
		c.form(2)
		c.fill(c.client().Cache(defaultCache), someKeys("k", 10), "v")
		time.Sleep(time.Second)
		start := c.now()
		time.Sleep(time.Hour)
		c.expectFewLines(start, 0)
	})
}

func TestMillionMissesLogNothing(t *testing.T) {
	story(t, func(c *cluster) {
		c.form(2)
		sdk, keys := c.client().Cache(defaultCache), someKeys("k", 1000)
		time.Sleep(time.Second)
		start := c.now()
		for range 1000 {
			_, err := sdk.GetMany(c.ctx(), keys)
			c.must(err)
		}
		c.expectFewLines(start, 0)
	})
}

func TestDeadPeerLogsAFewLines(t *testing.T) {
	story(t, func(c *cluster) {
		dead := c.form(2)[0]
		start := c.now()
		c.powerOff(dead)
		c.net.SetDNS(serviceName, dead.host, c.live[0].host) // it stays a seed
		time.Sleep(time.Hour)
		c.expectFewLines(start, 15)
	})
}
