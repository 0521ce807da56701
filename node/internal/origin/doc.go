// Package origin fetches what a cache misses, and protects the place it comes from.
//
// Everything is a [Func]. [HTTP] is the one that a config file can name; an
// embedding program brings its own. A [Shield] wraps either with a timeout, a
// bound on concurrent loads and back-off. One [Budget] for the whole node bounds
// the memory of the bodies that are being read.
//
// The package knows nothing of entries. Merging concurrent misses into one
// load, remembering absence, refreshing and serving stale values all depend on
// what is stored, and so belong to the partition's holder.
package origin
