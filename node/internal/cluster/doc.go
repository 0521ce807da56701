// Package cluster routes each request to the part of the node that serves it, or
// to the node that holds its partition, and wires those parts together.
//
// A request that cannot be served now is answered Retry, never parked. Locks nest
// in the order: partition, local cache, event log, pipe.
package cluster
