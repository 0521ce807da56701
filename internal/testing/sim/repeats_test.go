package sim

import (
	"errors"
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/hearthcache/hearth/cache"
	"github.com/hearthcache/hearth/internal/testing/simnet"
)

// pastTheRecord is long enough for every node to forget a quiet writer.
const pastTheRecord = 80 * time.Second

// connected returns a client that has a connection to the holder of each key, and its host.
func (c *cluster) connected(keys []string) (*cache.Cache, *simnet.Host) {
	c.t.Helper()
	host := c.net.NewHost()
	sdk := c.clientOn(host.Env(), serviceName+":7400").Cache(defaultCache)
	c.fill(sdk, keys, "old")
	time.Sleep(100 * ms)
	return sdk, host
}

func (c *cluster) delete(target *cache.Cache, keys []string) {
	c.t.Helper()
	_, err := target.DeleteMany(c.ctx(), keys)
	c.must(err)
}

func (c *cluster) replaceEveryNode() {
	c.t.Helper()
	for _, old := range slices.Clone(c.live) {
		c.waitReady(c.join())
		c.drain(old)()
	}
}

func TestRepeatOfASetNeverUndoesADelete(t *testing.T) {
	for _, test := range []struct {
		name      string
		meanwhile func(*cluster)
		want      error
	}{
		{"same holder", func(*cluster) {}, nil},
		{"moved", (*cluster).replaceEveryNode, nil},
		{"taken over", func(c *cluster) { c.crash(c.live[0]) }, nil},
		{"past the record", func(*cluster) { time.Sleep(pastTheRecord) }, cache.ErrOutcomeUnknown},
		{"past the record and moved", func(c *cluster) {
			time.Sleep(pastTheRecord)
			c.replaceEveryNode()
		}, cache.ErrOutcomeUnknown},
		{"every copy lost", func(c *cluster) {
			for _, p := range slices.Clone(c.live) {
				c.crash(p)
			}
			c.form(2)
		}, cache.ErrOutcomeUnknown},
	} {
		t.Run(test.name, func(t *testing.T) {
			story(t, func(c *cluster) {
				nodes, keys := c.form(2), someKeys("k", 20)
				writer, host := c.connected(keys)
				other, items := c.client().Cache(defaultCache), make([]cache.Item, len(keys))
				for i, key := range keys {
					items[i] = cache.Item{Key: key, Value: []byte("new " + key)}
				}

				// The writes arrive, and their answers do not.
				c.cut("answers to the writer", toward(hostsOf(nodes), []*simnet.Host{host}))
				c.walled = append(c.walled, host)
				answered, ctx := make(chan []cache.Result, 1), c.within(2*pastTheRecord)
				c.background.Go(func() {
					results, _ := writer.SetMany(ctx, items) // each has its own error
					answered <- results
				})
				time.Sleep(100 * ms)
				for _, p := range nodes {
					c.net.Reset(p.host, host)
				}
				c.expect(other, keys, "new")
				c.delete(other, keys)
				test.meanwhile(c)
				c.settle()
				c.net.HealAll()

				for _, result := range <-answered {
					if !errors.Is(result.Err, test.want) || ctx.Err() != nil {
						c.t.Fatalf("setting %s gave %v, want %v", result.Key, result.Err, test.want)
					}
				}
				c.expectAbsent(other, keys)
			})
		})
	}
}

func TestRepeatIsRecognisedAfterAMerge(t *testing.T) {
	eachSide(t, func(c *cluster, one, other []*process) {
		heal, writer := c.splitAndSettle(one, other), c.clientThrough(one[0]).Cache(defaultCache)
		c.expectAbsent(writer, []string{counterKey})
		answer := c.cut("answers to the writer", []link{{one[0].host, c.walled[0]}})
		answered, ctx := make(chan error, 1), c.ctx()
		c.background.Go(func() { answered <- errOf(writer.Increment(ctx, counterKey, 1)) })
		time.Sleep(100 * ms)
		c.net.Reset(one[0].host, c.walled[0])
		c.expectSum(one[0].Cache(defaultCache), 1)
		heal()
		c.settle()
		answer()
		c.must(<-answered)
		c.expectSum(writer, 1)
	})
}

func TestSetDelayedInTheNetworkNeverUndoesADelete(t *testing.T) {
	story(t, func(c *cluster) {
		const delay = 5 * time.Second
		nodes := c.form(2)
		holder, keys := nodes[0].Cache(defaultCache), c.heldBy(nodes[0], someKeys("k", 40))
		writer, host := c.connected(keys)
		c.net.SetLink(host, nodes[0].host, simnet.Link{Delay: delay})
		arrival := c.now() + delay
		c.fill(writer, keys, "new") // succeeds through the other node
		c.delete(holder, keys)
		c.sleepUntil(arrival + time.Second)
		c.expectAbsent(holder, keys)
	})
}

func TestClientWhoseGreetingWasHeldUpWritesAtOnce(t *testing.T) {
	for cutAt := 25 * ms; cutAt < 80*ms; cutAt += 10 * ms {
		t.Run(fmt.Sprint(cutAt), func(t *testing.T) {
			story(t, func(c *cluster) {
				p, host := c.form(1)[0], c.net.NewHost()
				c.net.SetDefaultLink(simnet.Link{Delay: 10 * ms})
				c.background.Go(func() {
					time.Sleep(cutAt)
					c.net.Cut(p.host, host)
					time.Sleep(2 * time.Second)
					c.net.Heal(p.host, host)
				})
				sdk := c.clientOn(host.Env(), p.host.Addr(7400)).Cache(defaultCache)
				c.background.Wait()
				c.must(sdk.Set(c.within(time.Second), "k", nil))
			})
		})
	}
}

func TestSetHeldUpByABriefSplitUndoesNoDeleteUnderAShortFailureTimeout(t *testing.T) {
	story(t, func(c *cluster) {
		c.config.FailureTimeout = 500 * ms
		nodes := c.form(2)
		holder, keys := nodes[0].Cache(defaultCache), c.heldBy(nodes[0], someKeys("k", 40))
		writer, host := c.connected(keys)
		c.fill(writer, keys, "old")
		heal := c.cut("the holder off", between([][]*simnet.Host{{nodes[0].host}, {nodes[1].host, host}}))
		c.fill(writer, keys, "new") // succeeds on the other side
		c.delete(holder, keys)
		heal()
		time.Sleep(time.Second)
		c.settle()
		c.expectAbsent(holder, keys)
	})
}
