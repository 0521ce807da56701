package wire

import (
	"fmt"
	"strings"
	"time"
)

// Status is how an operation ended. The numbers are part of the protocol.
type Status uint8

// The statuses. Retry and Lost never reach a user: the dispatcher tries again.
const (
	OK             Status = 0
	NotFound       Status = 1
	Refused        Status = 2 // a condition did not hold, or a permit is void
	Permitted      Status = 3 // the caller is to load; Version is the permit
	Retry          Status = 4 // it had no effect; send it again
	Lost           Status = 5 // the connection broke; it may have had effect
	Invalid        Status = 6
	TooLarge       Status = 7
	UnknownCache   Status = 8
	NotInteger     Status = 9
	LoadFailed     Status = 10
	LoadTimeout    Status = 11
	Overloaded     Status = 12
	Unavailable    Status = 13
	OutcomeUnknown Status = 14
	Unauthorized   Status = 15
	Forbidden      Status = 16
	Closed         Status = 17
	Unsupported    Status = 18
)

// Marks qualify a Response.
type Marks uint32

// The marks of a Response.
const (
	Existed Marks = 1 << iota // a write found an entry
	Stale                     // the value is past its ttl; the origin failed
	Tracked                   // an Invalidation follows any change
	More                      // a scan has further keys
	Cycle                     // the load failed because it needs its own result
)

// Response answers the Request with the same ID. Like a Request, it borrows
// its bytes, here from a frame or a stored record, until Own.
type Response struct {
	ID       uint64
	Status   Status
	Marks    Marks
	Message  string
	Value    []byte
	Metadata []byte
	Version  uint64
	// Number is a count, a sum, or an inspected entry's hits.
	Number int64
	// TTL and Idle are the entry's lifetimes, and Remaining is the time until
	// the first of them ends. For a permit, TTL is the time allowed for the load.
	TTL, Idle, Remaining time.Duration
	// Age and Unread are the times since creation and since the last access.
	Age, Unread time.Duration
	// Size is the length of an inspected value, or how many records a count or a flush walked.
	Size int64

	// Shared says that Value never changes, so that it can be sent, or kept,
	// without a copy. It is not part of the protocol.
	Shared bool
}

// Has reports whether any of marks is set.
func (r *Response) Has(marks Marks) bool { return r.Marks&marks != 0 }

// Own replaces what r borrows with copies.
func (r *Response) Own() {
	r.Shared, r.Message = false, strings.Clone(r.Message)
	r.Value, r.Metadata = Copy(r.Value), Copy(r.Metadata)
}

// Copy is bytes.Clone, but quicker for not going through append.
func Copy(b []byte) []byte {
	if b == nil {
		return nil
	}
	copied := make([]byte, len(b))
	copy(copied, b)
	return copied
}

// Failure returns a Response with a status and a formatted message.
func Failure(status Status, format string, args ...any) Response {
	return Response{Status: status, Message: fmt.Sprintf(format, args...)}
}

// EventKind says what happened to an entry. The numbers are part of the protocol.
type EventKind uint8

// The kinds of Event.
const (
	EventSet    EventKind = 1
	EventDelete EventKind = 2
	EventExpire EventKind = 3
	EventEvict  EventKind = 4
	EventGap    EventKind = 5
)

// Event tells the watch tagged Watch of a change. Within a partition, Order
// rises from one event to the next, through moves.
type Event struct {
	Watch     uint64
	Kind      EventKind
	Partition int
	Order     uint64
	Key       string
	Value     []byte
	Version   uint64
}

// Size estimates the memory that e holds.
func (e *Event) Size() int {
	const fixed = 96
	return fixed + len(e.Key) + len(e.Value)
}

// Buckets is how many parts a partition has for the purpose of invalidation.
const Buckets = 64

// BucketOf returns the bucket of a key's hash within its partition.
func BucketOf(hash uint64) int { return int(hash >> 58) }

// ForgetBuckets is how many parts a cache's keys in one partition have for the
// purpose of forgetting. A forgotten write casts doubt on its part alone.
const ForgetBuckets = 16

// ForgetBucketOf returns that part for key. It belongs to the peer protocol.
func ForgetBucketOf(key string) int { return int(Hash(key) >> 60) }

// Invalidation tells a near cache to drop the keys in some buckets of a partition.
type Invalidation struct {
	Partition int
	// Buckets has a bit for each.
	Buckets uint64
}

// RetryIfOthersServe turns the refusal of a node that lacks members into a retry,
// if whoever asked it knows of a side that serves.
func (r *Response) RetryIfOthersServe(othersServe func() bool) {
	if r.Status == Unavailable && othersServe() {
		r.Status = Retry
	}
}
