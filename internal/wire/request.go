package wire

import (
	"time"
)

// Op names what a Request asks for. The numbers are part of the protocol.
type Op uint8

// The operations. Count, Scan and Flush address one partition, not a key.
const (
	OpGet       Op = 1  // read, loading on a miss
	OpLookup    Op = 2  // read, never loading
	OpInspect   Op = 3  // describe, without counting as a read
	OpTouch     Op = 4  // count as a read, without the value
	OpSet       Op = 5  // store Value, under the conditions in Flags
	OpDelete    Op = 6  // remove, under the conditions in Flags
	OpIncrement Op = 7  // add Delta to a decimal value
	OpLifetimes Op = 8  // change or restart the lifetimes
	OpAcquire   Op = 9  // read, or permit the caller to load
	OpRenew     Op = 10 // extend the permit named by Version
	OpFill      Op = 11 // end the permit named by Version with Outcome
	OpCount     Op = 12 // count a partition's entries
	OpScan      Op = 13 // list a partition's keys with prefix Key, after Value
	OpFlush     Op = 14 // delete a partition's entries
	OpWatch     Op = 15 // push events for prefix Key, tagged with Version
	OpUnwatch   Op = 16 // end the watch tagged Version
	OpUpdate    Op = 17 // run the program in Value on the entry, as one write; with WantOld, for its output

	// OpTryAcquire is OpAcquire that is Refused where that would wait for another's load.
	OpTryAcquire Op = 18

	// NumOps is one more than the highest Op that metrics count.
	NumOps = 19
)

// The operations that only keep track of loads. The first release answers them
// with a failure, and its loads then go untracked.
const (
	OpCancel   Op = 64 // nobody waits any longer for the read whose ID is Version
	OpWaitsFor Op = 65 // the chain of loads in Value waits for the key; Refused if that is a cycle
	OpWaitedBy Op = 66 // give the longest chain that waits for the key's load, named by Version
	OpAdopt    Op = 67 // before a handover: the key is being loaded under the permit Version
	OpCanAdopt Op = 68 // on a new link: the sender understands OpAdopt
)

// UpdateSlack is how much longer than a value the program or the output of an
// OpUpdate may be. One whose output is longer than its Delta has no effect, and
// is answered Refused with that length in Number.
const UpdateSlack = 64 << 10

// MaxDepth bounds how deep loads nest, and so ends a recursion that never repeats a key.
const MaxDepth = 1024

// String returns the name under which op appears in metrics.
func (op Op) String() string {
	names := [NumOps]string{
		"unknown", "get", "lookup", "inspect", "touch", "set", "delete", "increment", "lifetimes",
		"acquire", "renew", "fill", "count", "keys", "flush", "watch", "unwatch", "update", "try_acquire",
	}
	if op >= NumOps {
		return names[0]
	}
	return names[op] //nolint:gosec // op is below NumOps.
}

// Writes reports whether op must take effect at most once.
func (op Op) Writes() bool {
	return op >= OpSet && op <= OpLifetimes || op == OpFlush || op == OpUpdate
}

// UsesPermit reports whether op is a step of a load by the caller, which stores what it likes.
func (op Op) UsesPermit() bool { return op >= OpAcquire && op <= OpFill || op == OpTryAcquire }

// Acquires reports whether op asks for a permit on a miss.
func (op Op) Acquires() bool { return op == OpAcquire || op == OpTryAcquire }

// Loads reports whether op may start a load, or wait for one.
func (op Op) Loads() bool { return op == OpGet || op.Acquires() }

// Keyed reports whether op addresses a key.
func (op Op) Keyed() bool {
	return op >= OpGet && op <= OpFill || op == OpUpdate || op == OpTryAcquire || op == OpWaitsFor || op == OpWaitedBy
}

// Flags refine a Request.
type Flags uint32

// The flags of a Request.
const (
	HasTTL    Flags = 1 << iota // TTL overrides the cache's
	HasIdle                     // Idle overrides the cache's
	IfAbsent                    // only if there is no entry
	IfPresent                   // only if there is an entry
	IfVersion                   // only if the entry has Version
	WantOld                     // answer with the value that was there
	WantEntry                   // answer with version, metadata and lifetimes
	Track                       // push an Invalidation when the entry changes
	Restart                     // start the entry's lifetimes and age afresh
	Repeated                    // an earlier attempt may have taken effect
	Reentrant                   // a read by a node's loader, of the cache that it loads for
	ByNode                      // OpAdopt: a node runs the load, and not a caller
	InCycle                     // OpFill: the load failed on a cycle
	NoStore                     // OpFill by a node: the value is only for those who wait
	Unusable                    // OpFill by a node: no stale value may stand in for the failure
)

// Request is one operation. After decoding, its strings and slices point into
// the frame, and are good only until the frame's handler returns.
type Request struct {
	ID        uint64
	Op        Op
	Hops      uint8
	Outcome   Status
	Flags     Flags
	Partition int
	Cache     string
	Key       string
	Value     []byte
	Metadata  []byte
	TTL, Idle time.Duration
	Version   uint64
	Delta     int64
	// Depth is how many loads, one inside the other, a read is made from.
	Depth uint32

	// Writer and Seq name a write. Floor is the lowest Seq that the writer
	// still waits for in this partition. Born is no later than the first
	// attempt that may have had an effect, on the clock of whoever holds the
	// Request. If it is Repeated, Sent is the same for this attempt.
	Writer, Seq, Floor uint64
	Born, Sent         Time
}

// Follows reports whether r is a part, other than the first, of an operation
// on a whole cache, or only keeps track of a load. Statistics leave it out.
func (r *Request) Follows() bool {
	return r.Op > OpFill && r.Op != OpUpdate && r.Op != OpTryAcquire && (r.Op >= OpCancel || r.Partition > 0 || len(r.Value) > 0)
}

// Has reports whether any of flags is set.
func (r *Request) Has(flags Flags) bool { return r.Flags&flags != 0 }
