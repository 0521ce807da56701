// Package request follows a request from its arrival to its answer: who asked,
// how much may wait at once, who has hung up, and how long it all took.
package request

import (
	"github.com/hearthcache/hearth/internal/dispatch"
	"github.com/hearthcache/hearth/internal/pipe"
	"github.com/hearthcache/hearth/internal/wire"
	"github.com/hearthcache/hearth/node/internal/caches"
	"github.com/hearthcache/hearth/node/internal/store"
)

// Caller is where an answer goes: a request on a pipe, or a call in this process.
type Caller struct {
	Conn *pipe.Conn
	ID   uint64
	Call *dispatch.Call
	// Batch, if set, takes what serving the request queues for other nodes.
	Batch *pipe.Batch
	// Buffer, if set, may hold the value of an answer that is given at once.
	Buffer *store.Buffer
	// Forwarded says that Conn is a link, so another node times the request.
	Forwarded bool
}

// Request is a valid request that this node is about to serve.
type Request struct {
	*wire.Request
	target *caches.Cache
	hash   uint64
	caller Caller
	now    wire.Time
}

// New returns the Request for a message that arrived at now. Hash is that of its key.
func New(message *wire.Request, target *caches.Cache, hash uint64, caller Caller, now wire.Time) Request {
	return Request{Request: message, target: target, hash: hash, caller: caller, now: now}
}

// Target returns the cache that it is for.
func (r *Request) Target() *caches.Cache { return r.target }

// Hash returns the hash of its key.
func (r *Request) Hash() uint64 { return r.hash }

// Now returns when it arrived.
func (r *Request) Now() wire.Time { return r.now }

// Conn returns the pipe that it came on, or nil.
func (r *Request) Conn() *pipe.Conn { return r.caller.Conn }

// Buffer returns where a record may be read to, or nil.
func (r *Request) Buffer() *store.Buffer { return r.caller.Buffer }

// MarkNested completes a read from this process that turns out to be no hit here.
func (r *Request) MarkNested() {
	if r.caller.Call != nil {
		r.caller.Call.MarkNested()
	}
}

// Retry makes response ask the caller to try again. It returns true, for "answered".
func Retry(response *wire.Response, reason string) bool {
	*response = wire.Response{Status: wire.Retry, Message: reason}
	return true
}

// Pending is a request that will be answered later.
type Pending struct {
	caller Caller
	since  wire.Time
	size   int64
	flags  wire.Flags
	op     wire.Op
	timed  bool
}

// Op returns what it asks for.
func (p *Pending) Op() wire.Op { return p.op }

// Flags returns the request's flags.
func (p *Pending) Flags() wire.Flags { return p.flags }

// Conn returns the pipe that it came on, or nil.
func (p *Pending) Conn() *pipe.Conn { return p.caller.Conn }
