// Package sim tests whole clusters in one process. Real nodes and real clients
// run in a testing/synctest bubble on package simnet, and are driven through
// the public API alone.
//
// TestSimulation draws a cluster, its callers and its faults from a seed, and
// has package history judge what the callers saw. The other tests each tell one
// story. docs/simulation.md says how to run them and how to read a failure.
package sim
