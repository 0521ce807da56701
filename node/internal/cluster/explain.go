package cluster

import (
	"fmt"
	"slices"
	"strings"

	"github.com/hearthcache/hearth/node/internal/mesh"
)

func (c *Cluster) refusal() error {
	if c.config.Refusal == nil {
		return nil
	}
	return c.config.Refusal()
}

// Unready says why the node is not ready, and is empty if it is.
func (c *Cluster) Unready() string {
	v, refusal := c.view.Load(), c.refusal()
	switch {
	case c.State().Ready:
		return ""
	case c.draining.Load() || c.stopped.Load():
		return "the node is draining"
	case v.self().setAside:
		return "the node stalls or is slow, and is set aside until it is steady"
	case refusal != nil:
		return refusal.Error()
	}
	return "the node has not taken its share of the partitions yet: " + strings.Join(c.unsettled(v), "; ")
}

// unsettled says what keeps the cluster from settling. It gives the causes that
// need an operator if there are any, since the rest follows from them.
func (c *Cluster) unsettled(v *view) []string {
	causes := slices.Concat(v.memberTroubles(), v.linkTroubles(c.mesh.Troubles()))
	if refusal := c.refusal(); refusal != nil {
		causes = append(causes, refusal.Error())
	}
	if v.notDown < c.config.MinMembers && !v.self().setAside {
		causes = append(causes, fmt.Sprintf("min_members is %d, and %s sees %d", c.config.MinMembers, v.self().Name, v.notDown))
	}
	if len(causes) == 0 {
		causes = c.workUnderWay(v)
	}
	slices.Sort(causes)
	return slices.Compact(causes)
}

func (v *view) memberTroubles() (causes []string) {
	const setAside = " stalls or is slow, and is set aside until it is steady"
	if v.self().setAside {
		return []string{v.self().Name + setAside}
	}
	for _, m := range v.members[1:] {
		switch {
		case m.setAside:
			causes = append(causes, m.Name+setAside)
		case m.peer == nil && !m.down:
			causes = append(causes, fmt.Sprintf("%s is waiting for a link to %s", v.self().Name, m.Name))
		case m.down:
			causes = append(causes, describeLink(v.self(), &m, "down"))
		}
	}
	return causes
}

// linkTroubles describes the links between members that this node reaches.
func (v *view) linkTroubles(troubles []mesh.Trouble) (causes []string) {
	linked := map[uint64]*member{}
	for i := range v.members {
		if m := &v.members[i]; i == 0 || m.peer != nil {
			linked[m.Boot] = m
		}
	}
	for _, t := range troubles {
		switch from, to := linked[t.From], linked[t.To]; {
		case from == nil || to == nil:
		case t.Down:
			causes = append(causes, describeLink(from, to, "down"))
		default:
			causes = append(causes, describeLink(from, to, "slow"))
		}
	}
	return causes
}

func describeLink(a, b *member, state string) string {
	return fmt.Sprintf("the link between %s and %s is %s", min(a.Name, b.Name), max(a.Name, b.Name), state)
}

// workUnderWay describes what ends by itself.
func (c *Cluster) workUnderWay(v *view) (causes []string) {
	if v.notDown == 1 && c.clock.Now() < c.foundAt {
		return []string{v.self().Name + " is waiting for other nodes, before it starts a cluster of its own"}
	}
	var moving []string
	for i, m := range v.members {
		status := c.statusOf(&v.members[i])
		switch {
		case m.Draining:
			causes = append(causes, m.Name+" is draining")
		case status.GetView() != v.hash && i > 0:
			causes = append(causes, fmt.Sprintf("%s and %s do not see the same members yet", v.self().Name, m.Name))
		case !status.GetCalm():
			moving = append(moving, m.Name)
		}
	}
	slices.Sort(moving)
	if len(moving) > 0 {
		causes = append(causes, "partitions are moving to or from "+strings.Join(moving, ", "))
	} else if len(causes) == 0 {
		causes = append(causes, "the members have just changed")
	}
	return causes
}
