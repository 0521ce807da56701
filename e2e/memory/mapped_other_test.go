//go:build !linux || race

package memory

import "testing"

// Here all entries are on the heap.
func mapped(*testing.T) int64 { return 0 }
