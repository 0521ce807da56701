// Package localcache is a bounded, expiring, loading cache for one process.
package localcache
