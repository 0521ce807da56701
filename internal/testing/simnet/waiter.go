package simnet

import (
	"sync"
	"time"
)

// waiter is a condition variable on the Net's mutex that can also be woken by
// the clock. Wakings may be spurious.
type waiter struct {
	sync.Cond
	timer *time.Timer
	due   time.Time // when the timer fires; zero if it is not running
}

// wakeAt makes sure of a waking no later than t. The zero time is never.
func (w *waiter) wakeAt(t time.Time) {
	if t.IsZero() || !w.due.IsZero() && !t.Before(w.due) {
		return
	}
	w.due = t
	if w.timer == nil {
		w.timer = time.AfterFunc(time.Until(t), w.fire)
	} else {
		w.timer.Reset(time.Until(t))
	}
}

func (w *waiter) fire() {
	w.L.Lock()
	defer w.L.Unlock()
	w.due = time.Time{}
	w.Broadcast()
}

// waitUntil waits for a waking, or for the earliest of times.
func (w *waiter) waitUntil(times ...time.Time) {
	for _, t := range times {
		w.wakeAt(t)
	}
	w.Wait()
}

// passed reports whether t is set and has come.
func passed(t time.Time) bool { return !t.IsZero() && !time.Now().Before(t) }
