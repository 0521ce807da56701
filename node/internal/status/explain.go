package status

import (
	"fmt"
	"slices"
	"strings"

	"github.com/hearthcache/hearth/node/internal/mesh"
	"github.com/hearthcache/hearth/node/internal/replication"
)

const isSetAside = " stalls or is slow, and is set aside until it is steady"

// Unready says why the node is not ready, and is empty if it is.
func (r *Reporter) Unready() string {
	v, refusal := r.replicator.View(), r.replicator.Refusal()
	switch state := r.replicator.State(); {
	case state.Ready:
		return ""
	case state.Leaving:
		return "the node is draining"
	case v.Members()[0].SetAside:
		return "the node" + isSetAside
	case refusal != nil:
		return refusal.Error()
	}
	return "the node has not taken its share of the partitions yet: " + strings.Join(r.unsettled(v), "; ")
}

// unsettled says what keeps the cluster from settling. It gives the causes that
// need an operator if there are any, since the rest follows from them.
func (r *Reporter) unsettled(v *replication.View) []string {
	causes := slices.Concat(memberTroubles(v.Members()), linkTroubles(v.Members(), r.mesh.Troubles()))
	if refusal := r.replicator.Refusal(); refusal != nil {
		causes = append(causes, refusal.Error())
	}
	if self := v.Members()[0]; v.NotDown() < r.config.MinMembers && !self.SetAside {
		causes = append(causes, fmt.Sprintf("min_members is %d, and %s sees %d", r.config.MinMembers, self.Name, v.NotDown()))
	}
	if absent := r.replicator.Restart().Absent(); len(absent) > 0 {
		causes = append(causes, fmt.Sprintf("%s is waiting for %s, which may have saved entries", r.config.Self.Name, strings.Join(absent, ", ")))
	}
	if len(causes) == 0 {
		causes = r.workUnderWay(v)
	}
	slices.Sort(causes)
	return slices.Compact(causes)
}

func memberTroubles(members []replication.Member) (causes []string) {
	self := members[0]
	if self.SetAside {
		return []string{self.Name + isSetAside}
	}
	for _, m := range members[1:] {
		switch {
		case m.SetAside:
			causes = append(causes, m.Name+isSetAside)
		case m.Down:
			causes = append(causes, describeLink(self.Name, m.Name, "down"))
		case m.Link() == nil:
			causes = append(causes, fmt.Sprintf("%s is waiting for a link to %s", self.Name, m.Name))
		}
	}
	return causes
}

// linkTroubles describes the links between members that this node reaches.
func linkTroubles(members []replication.Member, troubles []mesh.Trouble) (causes []string) {
	linked := map[uint64]string{}
	for i, m := range members {
		if i == 0 || m.Link() != nil {
			linked[m.Boot] = m.Name
		}
	}
	for _, t := range troubles {
		switch from, to := linked[t.From], linked[t.To]; {
		case from == "" || to == "":
		case t.Down:
			causes = append(causes, describeLink(from, to, "down"))
		default:
			causes = append(causes, describeLink(from, to, "slow"))
		}
	}
	return causes
}

func describeLink(a, b, state string) string {
	return fmt.Sprintf("the link between %s and %s is %s", min(a, b), max(a, b), state)
}

// workUnderWay describes what ends by itself.
func (r *Reporter) workUnderWay(v *replication.View) (causes []string) {
	self := r.config.Self.Name
	if v.NotDown() == 1 && r.replicator.AwaitsCluster() {
		return []string{self + " is waiting for other nodes, before it starts a cluster of its own"}
	}
	var moving []string
	for i, m := range v.Members() {
		switch status := r.replicator.StatusOf(&m); {
		case m.Draining:
			causes = append(causes, m.Name+" is draining")
		case i > 0 && !v.Agrees(status):
			causes = append(causes, fmt.Sprintf("%s and %s do not see the same members yet", self, m.Name))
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
