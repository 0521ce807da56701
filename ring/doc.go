// Package ring decides which member should own each partition, and which
// members back it up. It is pure: the same set of names gives the same [Table]
// on every machine and in every release.
//
// It is Hearth's own implementation of consistent hashing with bounded loads
// (Mirrokni, Thorup and Zadimoghaddam). A key hashes to one of [Partitions]
// partitions. The ring is cut into as many arcs, each starting at its
// partition, and every member has one point in every arc. A partition goes to
// the first member clockwise from it that has room, the shortest distances
// being settled first. Its backups are the other members in clockwise order,
// so the partitions of a member that leaves fall to those that hold copies.
//
// A member's distances from the starts of the arcs are a shuffle of
// 0..Partitions-1, keyed by the xxhash of its name. Dealing every member the
// same distances halves the variance of their shares, compared with points
// placed independently, so the bound seldom has to displace a partition. It
// also lets [New] visit points nearest first without storing or sorting them.
//
// No member owns more than 1.05 times the mean plus three partitions.
//
// With [NewWeighted], a member has as many points in every arc as its weight.
// Its share is then within 5% of its due, or within four partitions if that is more.
package ring
