// Package layout has no code. Its tests hold the module to the rule that
// imports point one way:
//
//	cmd → node   → {cache, localcache, ring, transport}
//	cmd → client → {cache, localcache, ring, transport}
//
// They also check that the tests which docs/promises.md names exist.
package layout
