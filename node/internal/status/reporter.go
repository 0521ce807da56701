// Package status describes a node and its cluster: to operators, and as a table
// of routes to the SDK. It only reads what the other parts keep.
package status

import (
	"github.com/hearthcache/hearth/internal/report"
	"github.com/hearthcache/hearth/node/internal/caches"
	"github.com/hearthcache/hearth/node/internal/mesh"
	"github.com/hearthcache/hearth/node/internal/replication"
	"github.com/hearthcache/hearth/node/internal/request"
	"github.com/hearthcache/hearth/node/internal/store"
)

// Reporter describes one node.
type Reporter struct {
	// ClientPipes, if set before use, counts the open pipes of clients by their form.
	ClientPipes func() map[string]int64

	cluster    string
	config     replication.Config
	replicator *replication.Replicator
	mesh       *mesh.Mesh
	store      *store.Store
	caches     *caches.Set
	requests   *request.Statistics
	surveys    surveys
}

// New returns the Reporter of a node in the cluster of that name.
func New(cluster string, config replication.Config, replicator *replication.Replicator, links *mesh.Mesh,
	records *store.Store, declared *caches.Set, requests *request.Statistics,
) *Reporter {
	return &Reporter{cluster: cluster, config: config, replicator: replicator, mesh: links, store: records, caches: declared, requests: requests}
}

// Stats returns this node's statistics.
func (r *Reporter) Stats() report.Node {
	node := report.Node{
		Name: r.config.Self.Name, Caches: map[string]report.Cache{},
		StoredBytes: r.store.Bytes(), CapacityBytes: r.store.Capacity(), MaxMemory: r.config.Memory.Total,
	}
	if node.PeerPipes = r.mesh.Endpoint.Open(); r.ClientPipes != nil {
		node.ClientPipes = r.ClientPipes()
	}
	r.requests.Report(&node)
	r.replicator.Report(&node)
	held := make([]bool, r.config.Partitions)
	for p := range r.replicator.All() {
		held[p.Index()] = p.Held()
	}
	for name, cache := range r.caches.All() {
		node.Caches[name] = cache.Report(held)
	}
	return node
}
