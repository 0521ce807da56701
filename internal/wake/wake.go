// Package wake has the two ways in which a waiting goroutine is woken: by a
// signal, or by time.
package wake

import (
	"context"
	"time"
)

// Signal wakes whoever reads signals next, and never waits. The channel needs
// room for one, so that signals which come close together count as one.
func Signal(signals chan<- struct{}) {
	select {
	case signals <- struct{}{}:
	default:
	}
}

// After waits for d, and reports whether ctx has lasted that long.
func After(ctx context.Context, d time.Duration) bool {
	select {
	case <-time.After(d):
	case <-ctx.Done():
	}
	return ctx.Err() == nil
}
