// Package conformance holds every way to reach a cache to the same promises.
//
// Each behaviour runs on a real cluster of three nodes, through the SDK, an SDK
// that can reach only one node, an embedded node, and the SDK with a near
// cache, which may see another's write late and is otherwise the same. Their
// pipes are direct, and a fifth way is the SDK with its pipes on gRPC.
// Behaviours that need no clock share one cluster on loopback. The rest each
// get a cluster on a simulated network, where time is exact and costs nothing.
package conformance
