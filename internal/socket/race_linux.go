//go:build race

package socket

// raceEnabled turns raw system calls off. The race detector learns from the
// ordinary ones that a write to a socket comes before the read of it.
const raceEnabled = true
