//go:build !race

package security

const shrink = 1
