// Package origin fetches what a cache misses, and protects the place it comes from.
//
// An origin is a [Func], as [HTTP] is, or a [BatchFunc], which takes many keys.
// A [Shield] wraps either with a timeout, a bound on concurrent loads and
// back-off, all of them for each key. One [Budget] for the whole node bounds the
// memory of the values that are being read.
//
// The package knows nothing of entries. Merging concurrent misses into one
// load, remembering absence, refreshing and serving stale values all depend on
// what is stored, and so belong to the partition's holder.
package origin
