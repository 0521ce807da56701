// Package local measures localcache beside otter, ristretto and ttlcache, in one process.
// docs/localcache-performance.md has the commands and the figures.
package local
