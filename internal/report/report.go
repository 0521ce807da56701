// Package report holds what a node says about itself and its cluster. The
// admin endpoint serves these types as JSON, and the CLI reads them.
package report

import "time"

// State is where a member stands, as one node sees it.
type State string

// The states of a member.
const (
	Joining     State = "joining" // has not taken its share yet
	Ready       State = "ready"
	Draining    State = "draining"
	Unreachable State = "unreachable" // known, but silent on its link
	SetAside    State = "set_aside"   // stalls or crawls, and so has no partitions until it is steady
)

// Cluster is one node's view of the cluster.
type Cluster struct {
	Cluster string `json:"cluster"`
	// Node is the name of the node that answers.
	Node    string   `json:"node"`
	Members []Member `json:"members"`
	// Settled means that views agree, nothing is moving and all copies are in place.
	Settled bool `json:"settled"`
	// Unsettled says, in sentences, what keeps the cluster from being settled.
	Unsettled []string `json:"unsettled,omitempty"`
	// Warnings say, in sentences, where zones or weights fall short.
	Warnings []string `json:"warnings,omitempty"`
	// Serving is false while the node sees fewer than min_members.
	Serving bool `json:"serving"`
	Copies  int  `json:"copies"`
}

// Member is one node of the cluster.
type Member struct {
	Name       string `json:"name"`
	Boot       uint64 `json:"boot,string"`
	State      State  `json:"state"`
	Version    string `json:"version"`
	Zone       string `json:"zone,omitempty"`
	Weight     int    `json:"weight"`
	ClientAddr string `json:"client_addr"`
	AdminAddr  string `json:"admin_addr"`
	GossipAddr string `json:"gossip_addr"`
	PeerAddr   string `json:"peer_addr"`
	// Owned is the partitions that the ring gives it, Held those that it
	// serves now, and Backups the other copies that it has.
	Owned   int `json:"owned"`
	Held    int `json:"held"`
	Backups int `json:"backups"`
	// Differs names what this member has set otherwise than the node that
	// answers: "copies", "min_members", "max_value_size", "failure_timeout" or "caches.NAME".
	Differs []string `json:"differs,omitempty"`
}

// Placement says where each partition is.
type Placement struct {
	Members []string `json:"members"`
	// Owners and Holders have, for each partition, an index into Members, or -1.
	Owners  []int `json:"owners"`
	Holders []int `json:"holders"`
}

// Location says where one key lives.
type Location struct {
	Partition int    `json:"partition"`
	Owner     string `json:"owner"`
	// Holder is empty while no node serves the partition.
	Holder string `json:"holder"`
	// Backups are the members that the ring picks for the other copies.
	Backups []string `json:"backups"`
}

// Reload says what a node has made of its config on reading it again.
type Reload struct {
	// Added, Changed and Removed name caches.
	Added   []string `json:"added,omitempty"`
	Changed []string `json:"changed,omitempty"`
	Removed []string `json:"removed,omitempty"`
	// NeedRestart has the keys that differ from those in use.
	NeedRestart []string `json:"need_restart,omitempty"`
}

// Move counts the partitions that one node has yet to send to another.
type Move struct {
	From string `json:"from"`
	To   string `json:"to"`
	// Partitions are to be handed over; Copies are backups to be made.
	Partitions int `json:"partitions"`
	Copies     int `json:"backups"`
}

// Node is one node's statistics. Counters run from its start.
type Node struct {
	Name string `json:"name"`
	// Error says why the node did not answer; then the rest is empty.
	Error  string           `json:"error,omitempty"`
	Caches map[string]Cache `json:"caches"`
	Moves  []Move           `json:"moves"`
	// StoredBytes is the memory of entries, backups and tombstones, which
	// eviction keeps within CapacityBytes, their share of MaxMemory.
	StoredBytes   int64 `json:"stored_bytes"`
	CapacityBytes int64 `json:"capacity_bytes"`
	MaxMemory     int64 `json:"max_memory_bytes"`
	// Requests counts, by operation, what clients, the admin endpoint and an
	// embedding program asked of this node. Latency times the same requests.
	Requests map[string]uint64 `json:"requests"`
	Latency  Histogram         `json:"latency"`
	// Forwarded counts requests passed to another node; Overloaded, those
	// refused for a limit.
	Forwarded  uint64 `json:"forwarded"`
	Overloaded uint64 `json:"overloaded"`
	// ClientPipes and PeerPipes count the open pipes of SDK clients and to other
	// nodes, by their form: "direct" or "grpc".
	ClientPipes map[string]int64 `json:"client_pipes,omitempty"`
	PeerPipes   map[string]int64 `json:"peer_pipes,omitempty"`
	// Handovers counts partitions handed to another node, Takeovers those taken
	// from a failed one, and Merges the copies merged after a split.
	Handovers    uint64 `json:"handovers"`
	Takeovers    uint64 `json:"takeovers"`
	Merges       uint64 `json:"merges"`
	MovedEntries uint64 `json:"moved_entries"`
}

// Cache is the statistics of one cache on one node. Each read, write, load
// and removal counts once in the cluster, on the partition's holder.
type Cache struct {
	// Entries are in partitions that the node holds; Backups are in its other
	// copies; Bytes is the memory of both and of tombstones.
	Entries int64 `json:"entries"`
	Backups int64 `json:"backup_entries"`
	Bytes   int64 `json:"stored_bytes"`
	// MinShare and MaxShare are its settings, as parts of the node's CapacityBytes. Zero is none.
	MinShare float64 `json:"min_share,omitempty"`
	MaxShare float64 `json:"max_share,omitempty"`
	// Expiring is how many of Entries have a ttl or an idle lifetime.
	Expiring int64 `json:"expiring_entries"`

	Hits        uint64  `json:"hits"`
	Misses      uint64  `json:"misses"`
	StaleServed uint64  `json:"stale_served"`
	Sets        uint64  `json:"sets"`
	Deletes     uint64  `json:"deletes"`
	Expirations uint64  `json:"expirations"`
	Evictions   uint64  `json:"evictions"`
	Loads       uint64  `json:"loads"`
	LoadErrors  uint64  `json:"load_errors"`
	LoadSeconds float64 `json:"load_seconds"`

	// Following is nil unless the cache has notify.
	Following *Following `json:"following,omitempty"`
}

// Following says how one node follows the changes of a cache's origin.
type Following struct {
	// Current says that it does. If not, Cause says why, and every read goes to the origin.
	Current bool   `json:"current"`
	Cause   string `json:"cause,omitempty"`
	// Notifications counts those that the node has heard, whoever holds their keys.
	Notifications uint64 `json:"notifications"`
	// Interruptions counts how often it has stopped following.
	Interruptions uint64 `json:"interruptions"`
}

// Histogram counts durations. Counts has one more element than Bounds, for
// those past the last, and is not cumulative.
type Histogram struct {
	Bounds []time.Duration `json:"bounds_ns"`
	Counts []uint64        `json:"counts"`
	Sum    time.Duration   `json:"sum_ns"`
}
