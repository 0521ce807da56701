// Package following keeps a cache in step with an origin that announces its
// changes. It knows no database: a driver tells it what has been announced.
//
// Every node listens for itself, and notes what it hears in a journal for each
// partition, whether or not it has a copy. Only a holder drops entries, and its
// backups follow as with any change. These invariants keep P9:
//
//   - Each copy has a mark: a time before which it reflects every commit. A
//     holder moves its mark on as the origin confirms that nothing is outstanding,
//     and sends it to its backups behind the changes that it stands for.
//   - Before a holder serves, it repairs its copy from the mark on. If its
//     journal does not reach back that far, every entry counts as expired.
//   - A holder serves entries as fresh, and stores loads, only within a lease
//     from the origin's latest confirmation. Near caches get no more than the rest of it.
//   - No value of a followed cache comes in by a merge, so a mark is never undone.
//
// So safety rests on no timer firing and no message arriving. Whatever is late
// or lost leaves a mark or a lease behind, which costs misses.
package following
