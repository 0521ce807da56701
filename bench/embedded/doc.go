// Package embedded benchmarks a node inside the calling program.
//
//	go test -run '^$' -bench . ./embedded
package embedded
