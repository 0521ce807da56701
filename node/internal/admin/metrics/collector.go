package metrics

import (
	"cmp"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/hearthcache/hearth/internal/report"
)

type collector struct {
	node        Node
	credentials Credentials
}

// Describe sends nothing: the registry then checks the samples as they come.
func (collector) Describe(chan<- *prometheus.Desc) {}

func (c collector) Collect(out chan<- prometheus.Metric) {
	s := samples{out: out}
	s.gauge("ready", "1 if the node has joined and taken its share, and is not draining.", truth(c.node.Unready() == ""))
	s.cluster(c.node.Cluster())

	stats := c.node.Stats()
	s.requests(&stats)
	s.moves(&stats)
	s.gauge("stored_bytes", "Memory of entries, backups and tombstones.", float64(stats.StoredBytes))
	s.gauge("capacity_bytes", "The bound that eviction keeps stored bytes within.", float64(stats.CapacityBytes))
	s.gauge("max_memory_bytes", "The max_memory setting.", float64(stats.MaxMemory))
	for name, cache := range stats.Caches {
		s.with("cache", name).cache(cache)
	}

	s.gauge("credentials_failed_reloads", "Credentials whose files are bad, so that their last good contents are in use.",
		float64(c.credentials.FailedReloads()))
	if expiry := c.credentials.CertificateExpiry(); !expiry.IsZero() {
		s.gauge("certificate_expiry_timestamp_seconds", "When the certificate in use expires.", float64(expiry.Unix()))
	}
}

func (s samples) cluster(view report.Cluster) {
	s.gauge("cluster_settled", "1 if views agree, nothing is moving and all copies are in place.", truth(view.Settled))
	s.gauge("cluster_serving", "1 unless the node sees fewer members than min_members.", truth(view.Serving))
	s.gauge("cluster_copies", "The copies setting.", float64(view.Copies))
	states := map[report.State]float64{report.Joining: 0, report.Ready: 0, report.Draining: 0, report.Unreachable: 0, report.SetAside: 0}
	var self report.Member
	var differing float64
	for _, member := range view.Members {
		states[member.State]++
		differing += truth(len(member.Differs) > 0)
		if member.Name == view.Node {
			self = member
		}
	}
	for state, n := range states {
		s.with("state", string(state)).gauge("cluster_members", "Members that the node sees, by state.", n)
	}
	s.gauge("cluster_differing_members", "Members whose settings differ from this node's.", differing)
	s.gauge("owned_partitions", "Partitions that the ring gives this node.", float64(self.Owned))
	s.gauge("held_partitions", "Partitions that this node serves.", float64(self.Held))
	s.gauge("backup_partitions", "Partitions of which this node has a backup.", float64(self.Backups))
	s.labels = prometheus.Labels{"cluster": view.Cluster, "node": view.Node, "version": self.Version}
	s.gauge("node_info", "Always 1. The labels name the node.", 1)
}

func (s samples) requests(stats *report.Node) {
	for op, n := range stats.Requests {
		s.with("op", op).counter("requests", "Operations asked of this node, by kind.", float64(n))
	}
	s.histogram("request_duration_seconds", "Time to answer the operations asked of this node.", stats.Latency)
	s.counter("forwarded_requests", "Requests passed to another node.", float64(stats.Forwarded))
	s.counter("overloaded_requests", "Requests refused for a limit.", float64(stats.Overloaded))
	for form, n := range stats.ClientPipes {
		s.with("form", form).gauge("client_pipes", "Open pipes of SDK clients, by form.", float64(n))
	}
	for form, n := range stats.PeerPipes {
		s.with("form", form).gauge("peer_pipes", "Open pipes to other nodes, by form.", float64(n))
	}
}

func (s samples) moves(stats *report.Node) {
	var partitions, copies int
	for _, move := range stats.Moves {
		partitions, copies = partitions+move.Partitions, copies+move.Copies
	}
	s.gauge("pending_handovers", "Partitions that this node has yet to hand over.", float64(partitions))
	s.gauge("pending_backups", "Backups of partitions that this node has yet to send.", float64(copies))
	s.counter("handovers", "Partitions handed to another node.", float64(stats.Handovers))
	s.counter("takeovers", "Partitions taken from a failed node.", float64(stats.Takeovers))
	s.counter("merges", "Copies of partitions merged after a split.", float64(stats.Merges))
	s.counter("moved_entries", "Entries sent to other nodes in moves.", float64(stats.MovedEntries))
}

func (s samples) cache(c report.Cache) {
	s.gauge("cache_entries", "Entries in the partitions that this node holds.", float64(c.Entries))
	s.gauge("cache_backup_entries", "Entries in this node's backups.", float64(c.Backups))
	s.gauge("cache_stored_bytes", "Memory of the cache's entries, backups and tombstones.", float64(c.Bytes))
	s.gauge("cache_min_share_ratio", "The part of the capacity that the cache never loses to another.", c.MinShare)
	s.gauge("cache_max_share_ratio", "The part of the capacity past which the cache evicts its own.", cmp.Or(c.MaxShare, 1))
	s.counter("cache_hits", "Reads that found an entry.", float64(c.Hits))
	s.counter("cache_misses", "Reads that found no entry.", float64(c.Misses))
	s.counter("cache_stale_served", "Expired values served under stale_if_error.", float64(c.StaleServed))
	s.counter("cache_sets", "Values written.", float64(c.Sets))
	s.counter("cache_deletes", "Entries deleted.", float64(c.Deletes))
	s.counter("cache_expirations", "Entries whose lifetime ended.", float64(c.Expirations))
	s.counter("cache_evictions", "Entries dropped to make room.", float64(c.Evictions))
	s.counter("cache_loads", "Loads, failed ones included.", float64(c.Loads))
	s.counter("cache_load_errors", "Loads that failed or timed out.", float64(c.LoadErrors))
	s.counter("cache_load_seconds", "Time spent in loads.", c.LoadSeconds)
	if f := c.Following; f != nil {
		s.gauge("cache_following", "1 while the node follows the changes of the cache's origin.", truth(f.Current))
		s.counter("cache_following_interruptions", "Times that the node has stopped following them.", float64(f.Interruptions))
		s.counter("cache_notifications", "Notifications that the node has heard on the cache's channel.", float64(f.Notifications))
	}
}
