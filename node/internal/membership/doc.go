// Package membership finds the other nodes of a cluster and says who is a
// member. It wraps hashicorp/memberlist, whose failure detector is set to be
// calm: nothing that must be quick or safe waits for it or trusts it.
//
// # Identity
//
// memberlist knows a node by its name, gossip address and protocol range
// together, and carries the rest of a [Member] as meta. So a restart in place
// is the same node with a new Boot, which spreads at once, while two processes
// that share a name are two nodes, and neither can refute or evict the other.
// The view shows one node for each name: the one it saw first, while that one
// lasts.
//
// A node that sees such a duplicate of itself contacts it. Each tells the other its
// age, so clocks need not agree, and the younger leaves with [ErrNameTaken]. A
// duplicate that stays silent is an earlier life, and the detector soon drops it.
//
// # Refusal
//
// A seed that is down and one that turns this node away look much alike, but
// only beside the first may the node found a cluster. [Gossip.Refusal] tells
// them apart.
//
// # Healing
//
// memberlist forgets the dead, and does not notice a process that restarts
// between two probes. So every node sends a beacon, a few times a second, to the seeds
// that are not members, to the addresses of members it has lost, and to the
// next two members in order. A beacon is one datagram with the sender's address
// and a digest of its view. Whoever gets one and has another digest joins the
// sender, which exchanges their whole state. That one rule mends splits, finds
// restarted nodes and makes up for lost gossip, and holds no connection open to
// a dead host. Beacons carry the cluster's name and are encrypted like all
// gossip, so another cluster never acts on them.
//
// A node that memberlist declares dead stays in the view for about a second,
// which is time for a beacon to undo a wrong verdict.
//
// # Leaving
//
// A node that leaves sends a leave notice first, and goes at once. Its address may pass
// to another cluster of the same name, so nothing more is sent there unless it is
// a seed. Beacons carry the latest departures to any member that missed one. A
// member last seen draining gets no beacons either, however it ended.
package membership
