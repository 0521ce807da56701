// Package node runs one member of a Hearth cluster inside a Go program. It is
// the node that "hearth serve" runs: it finds the others by gossip, holds its
// share of the partitions, loads what they miss, and hands them over when it
// is closed.
//
// [Start] a node, wait with [Node.WaitReady], and use its caches through
// [Node.Cache], which has the same methods as in the SDK, package client.
package node
