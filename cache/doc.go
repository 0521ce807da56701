// Package cache is the API of one named cache in a Hearth cluster: its
// methods, options and errors. The SDK (package client) and an embedded node
// (package node) both hand out a [Cache], so code written for one runs on the
// other.
//
// # Who owns the bytes
//
// A slice passed in is copied before the call returns, and a slice or map
// handed back belongs to the caller. Changing either never changes the cache.
//
// # Retries
//
// Every method rides through moves and failures by trying again within its
// context's deadline, or for 30 seconds if there is none. A write takes effect
// at most once. If a write fails with [ErrOutcomeUnknown], it may or may not
// have done so; after any other error it has not.
package cache
