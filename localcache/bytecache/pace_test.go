package bytecache

import (
	"testing"
	"testing/synctest"
	"time"
)

func TestPacerRestsAsLongAsItWorkedButOnlyForWaiters(t *testing.T) {
	for name, c := range map[string]struct {
		worked    time.Duration
		contended bool
		want      time.Duration
	}{
		"with a waiter":         {2 * time.Millisecond, true, 2 * time.Millisecond},
		"with none":             {2 * time.Millisecond, false, 0},
		"after a short step":    {leastWork / 2, true, 0},
		"after a stall of ours": {time.Minute, true, longestRest},
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				pace := pacer{new(mutex), time.Now()}
				pace.lock.contended.Store(c.contended)
				time.Sleep(c.worked)
				before := time.Now()
				pace.rest()
				pace.rest() // with no work in between
				if got := time.Since(before); got != c.want {
					t.Errorf("it rested for %v, want %v", got, c.want)
				}
			})
		})
	}
}
