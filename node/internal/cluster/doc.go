// Package cluster is the heart of a node: it serves the partitions that the
// node holds, keeps their backups, and moves them toward where the ring wants them.
//
// A node has one of four roles in each partition: none, backup, holder, or
// orphan, a whole copy that follows nobody. These invariants keep the promises:
//
//   - A write is answered when every backup has it, and so is any read that saw it.
//   - A holder serves only under a lease from each of its backups.
//   - When the link between a holder and a backup ends, for whatever reason,
//     both become orphans. Nobody drops a backup without its consent.
//   - An orphan becomes the holder only by an election, in which every node
//     that is not down answers that it knows of no holder and no newer copy.
//     A partition starts empty the same way.
//   - Otherwise a partition changes hands only by a handover, to a backup
//     that has everything, while nothing is served.
//   - An orphan that finds a holder offers itself, and is discarded or merged.
//
// All messages between two nodes travel on one ordered link, and those about
// a partition are queued under its lock. Queueing never waits. An operation
// that cannot be served now is answered Retry, never parked.
//
// Locks nest in the order: partition, local cache, event log, pipe.
package cluster
