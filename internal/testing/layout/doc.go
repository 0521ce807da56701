// Package layout has no code. Its tests hold the module to the rule that
// imports point one way:
//
//	cmd → node   → {cache, localcache, ring, transport}
//	cmd → client → {cache, localcache, ring, transport}
//
// The packages in internal are shared, so they import neither node nor client.
// Those in internal/testing may import both, and the product links none of them.
//
// The tests also check that the tests which docs/promises.md names exist.
package layout
