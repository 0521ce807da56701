//go:build race

package bytecache

// poison has memory overwritten once nobody may read it any more.
const poison = true
