package sim

import (
	"slices"
	"testing"
	"time"
)

func (c *cluster) expectUnsettled(p *process, want ...string) {
	c.t.Helper()
	if status := p.Status(); !slices.Equal(status.Unsettled, want) || status.Settled != (len(want) == 0) {
		c.t.Errorf("%s says that settled is %t because of %q, want %q", p.name, status.Settled, status.Unsettled, want)
	}
}

func TestEveryNodeSaysWhichLinkIsDown(t *testing.T) {
	story(t, func(c *cluster) {
		nodes := c.form(3)
		heal := c.split(nodes[:1], nodes[1:2])
		time.Sleep(20 * time.Second)
		for _, p := range nodes {
			c.expectUnsettled(p, "the link between n1 and n2 is down")
		}
		heal()
		c.settle()
		c.expectUnsettled(nodes[2])
	})
}

func TestEveryNodeSaysWhoIsSetAside(t *testing.T) {
	story(t, func(c *cluster) {
		nodes := c.form(3)
		c.stutter(nodes[1], 700*ms, 100*ms)
		time.Sleep(10 * time.Second)
		for _, p := range nodes {
			c.expectUnsettled(p, "n2 stalls or is slow, and is set aside until it is steady")
		}
	})
}

func TestNodeSaysThatItLacksMembers(t *testing.T) {
	story(t, func(c *cluster) {
		c.config.MinMembers = 2
		alone := c.join()
		time.Sleep(10 * time.Second)
		c.expectUnsettled(alone, "min_members is 2, and n1 sees 1")
	})
}
