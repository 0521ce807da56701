// Package history records what the callers of a simulated cluster asked and
// were told, and checks that record against Hearth's promises. It knows nothing
// of how the cluster works.
//
// Every write and every load makes a value of its own, so a value that is read
// names the operation that made it. Counters are the exception, and only
// [History.Linearizable] looks at them.
//
// Each checker is a method of [History] that returns the violations it found.
// What a fault excuses is stated in the history, as narrowly as the promises
// allow: a load that may be forgotten, a call that may fail, a write whose
// every copy may have died. Any other miss is a lost entry.
package history
