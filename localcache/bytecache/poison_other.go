//go:build !race

package bytecache

const poison = false
