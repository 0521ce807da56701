//go:build race

package postgres

// shrink divides the burst of notifications, which the race detector makes twenty times slower.
const shrink = 20
