//go:build race

package security

// shrink divides the long workloads, which the race detector makes twenty times slower.
const shrink = 20
