package localcache

import (
	"context"
	"reflect"
	"runtime"
	"time"
)

// listenerGrace is how long Close lets listeners work off their backlogs.
const listenerGrace = time.Second

// Close ends the cache for good. It stops the sweep, fails the loads under way and destroys
// every stored value before it returns. Listeners get a second to hear of that. It cancels the
// loaders' contexts and does not wait for them: a late result is destroyed when it comes. Called
// from a destroyer, of this cache or another, it does not wait for destroyers on other goroutines.
//
// Afterwards reads miss, and loads and writes give [ErrClosed]. Closing again does no harm.
func (c *Cache[K, V]) Close() {
	c.cleanup.Stop()
	c.core.close()
	runtime.KeepAlive(c)
}

func (c *core[K, V]) close() {
	if c.closed.Swap(true) {
		if !insideDestroyer() {
			<-c.done
		}
		return
	}
	defer close(c.done)

	c.sweeper.mu.Lock()
	if c.sweeper.timer != nil {
		c.sweeper.timer.Stop()
	}
	c.sweeper.mu.Unlock()

	c.abortLoads()
	c.empty(0, uint32(len(c.tables)), Closed)
	c.evictor.release()
	if !insideDestroyer() {
		c.destroying.Wait()
	}
	c.stopListeners()
}

func (c *core[K, V]) stopListeners() {
	listeners := c.listeners.Swap(nil)
	if listeners == nil {
		return
	}
	grace, cancel := context.WithTimeout(context.Background(), listenerGrace)
	defer cancel()
	for _, l := range *listeners {
		l.wait(grace.Done())
		c.counts.missedEvents.Add(uint64(l.stop()))
	}
}

// runDestroyer marks the stack for insideDestroyer.
//
//go:noinline
func runDestroyer(call func()) { call() }

// insideDestroyer reports whether a destroyer is among the callers. Close waits for destroyers,
// so one that calls Close would wait for itself, and only the stack can tell that case apart.
func insideDestroyer() bool {
	marker := reflect.ValueOf(runDestroyer).Pointer()
	var callers [64]uintptr
	for skip := 0; ; skip += len(callers) {
		n := runtime.Callers(skip, callers[:])
		for _, pc := range callers[:n] {
			if f := runtime.FuncForPC(pc - 1); f != nil && f.Entry() == marker {
				return true
			}
		}
		if n < len(callers) {
			return false
		}
	}
}
