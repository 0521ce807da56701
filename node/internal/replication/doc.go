// Package replication keeps the copies of each partition alike, decides which of
// them serves, and moves them toward where the ring wants them. It knows records
// and peers, and nothing of what a read or a write means.
//
// A node has one of four roles in each partition: none, backup, holder, or
// orphan, a whole copy that follows nobody. These invariants keep the promises:
//
//   - A change is committed when every backup has it.
//   - A holder serves only under a lease from each of its backups.
//   - When the link between a holder and a backup ends, for whatever reason,
//     both become orphans. Nobody drops a backup without its consent.
//   - An orphan becomes the holder only by an election, in which every node
//     that is not down answers that it knows of no holder and no newer copy.
//     A partition starts empty the same way.
//   - Otherwise a partition changes hands only by a handover, to a backup
//     that has everything, while nothing is served.
//   - An orphan that finds a holder offers itself, and is discarded or merged.
//   - A copy that is saved over a stop comes back as an orphan. See Restart.
//
// All messages between two nodes travel on one ordered link, and those about a
// partition are queued under its lock. Queueing never waits.
//
// The decisions are in packages election, plan and lineage, which have no
// network and no clock. This package gathers their input and acts on their output.
package replication
