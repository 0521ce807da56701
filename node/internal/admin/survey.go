package admin

import (
	"cmp"
	"slices"

	"github.com/hearthcache/hearth/internal/report"
)

// survey is the statistics of a cluster.
type survey struct {
	Nodes []report.Node `json:"nodes"`
	// Total is the sum over the nodes that answered, and Silent names the rest.
	Total  report.Node `json:"total"`
	Silent []string    `json:"silent"`
}

func summarize(nodes []report.Node) survey {
	s := survey{
		Nodes:  orEmpty(nodes),
		Total:  report.Node{Caches: map[string]report.Cache{}, Requests: map[string]uint64{}, Moves: []report.Move{}},
		Silent: []string{},
	}
	for i := range nodes {
		if node := &nodes[i]; node.Error != "" {
			s.Silent = append(s.Silent, node.Name)
		} else {
			addNode(&s.Total, node)
		}
	}
	return s
}

func addNode(sum, node *report.Node) {
	for name, c := range node.Caches {
		sum.Caches[name] = addCache(sum.Caches[name], c)
	}
	for op, n := range node.Requests {
		sum.Requests[op] += n
	}
	addHistogram(&sum.Latency, node.Latency)
	sum.Moves = append(sum.Moves, node.Moves...)
	sum.StoredBytes += node.StoredBytes
	sum.CapacityBytes += node.CapacityBytes
	sum.MaxMemory += node.MaxMemory
	sum.Forwarded += node.Forwarded
	sum.Overloaded += node.Overloaded
	sum.Handovers += node.Handovers
	sum.Takeovers += node.Takeovers
	sum.Merges += node.Merges
	sum.MovedEntries += node.MovedEntries
}

func addCache(sum, c report.Cache) report.Cache {
	sum.Entries += c.Entries
	sum.Expiring += c.Expiring
	sum.Backups += c.Backups
	sum.Bytes += c.Bytes
	sum.MinShare, sum.MaxShare = max(sum.MinShare, c.MinShare), max(sum.MaxShare, c.MaxShare)
	sum.Hits += c.Hits
	sum.Misses += c.Misses
	sum.StaleServed += c.StaleServed
	sum.Sets += c.Sets
	sum.Deletes += c.Deletes
	sum.Expirations += c.Expirations
	sum.Evictions += c.Evictions
	sum.Loads += c.Loads
	sum.LoadErrors += c.LoadErrors
	sum.LoadSeconds += c.LoadSeconds
	sum.Following = addFollowing(sum.Following, c.Following)
	return sum
}

// addFollowing is current only if both are. Every node hears every notification, so those do not add up.
func addFollowing(a, b *report.Following) *report.Following {
	if a == nil || b == nil {
		return cmp.Or(a, b)
	}
	return &report.Following{
		Current: a.Current && b.Current, Cause: cmp.Or(a.Cause, b.Cause),
		Notifications: max(a.Notifications, b.Notifications), Interruptions: a.Interruptions + b.Interruptions,
	}
}

// addHistogram keeps the first bounds that it meets. Should another release
// have others, each of its counts goes under the next bound up.
func addHistogram(sum *report.Histogram, h report.Histogram) {
	if len(h.Counts) == 0 {
		return
	}
	if sum.Counts == nil {
		sum.Bounds, sum.Counts = h.Bounds, make([]uint64, len(h.Bounds)+1)
	}
	for i, n := range h.Counts {
		bucket := len(sum.Bounds)
		if i < len(h.Bounds) {
			bucket, _ = slices.BinarySearch(sum.Bounds, h.Bounds[i])
		}
		sum.Counts[bucket] += n
	}
	sum.Sum += h.Sum
}

// orEmpty makes a nil list encode as [] and not as null.
func orEmpty[T any](list []T) []T {
	if list == nil {
		return []T{}
	}
	return list
}
