//go:build !race

package postgres

const shrink = 1
