// Package memory tests that max_memory holds: for real "hearth serve" processes
// by the peak resident memory that Linux reports, and for an embedded node by
// its own account. The same at full size is bench/memory.
package memory
