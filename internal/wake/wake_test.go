package wake

import (
	"context"
	"testing"
	"testing/synctest"
	"time"
)

func TestSignalsCountAsOne(t *testing.T) {
	signals := make(chan struct{}, 1)
	Signal(signals)
	Signal(signals)
	if len(signals) != 1 {
		t.Errorf("%d signals wait, want 1", len(signals))
	}
}

func TestAfterEndsWithItsContext(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		ctx, cancel := context.WithTimeout(t.Context(), 3*time.Second)
		defer cancel()
		start := time.Now()
		for _, want := range []struct {
			lasted bool
			at     time.Duration
		}{{true, 2 * time.Second}, {false, 3 * time.Second}, {false, 3 * time.Second}} {
			if lasted := After(ctx, 2*time.Second); lasted != want.lasted || time.Since(start) != want.at {
				t.Errorf("got %v at %v, want %+v", lasted, time.Since(start), want)
			}
		}
	})
}
