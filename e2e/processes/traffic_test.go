//go:build unix

package processes

import (
	"context"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/hearthcache/hearth/internal/testing/testprocess"
)

// clockFormat gives a time that can be found in the nodes' logs.
const clockFormat = "15:04:05.000"

// traffic is callers that each repeat a call until they are stopped. A caller
// whose call fails ends, and fails the test.
type traffic struct {
	tb      testing.TB
	pause   time.Duration
	stopped atomic.Bool
	callers sync.WaitGroup
	calls   []*atomic.Int64
}

// newTraffic returns traffic whose callers pause after each call.
func newTraffic(tb testing.TB, pause time.Duration) *traffic {
	tr := &traffic{tb: tb, pause: pause}
	tb.Cleanup(func() { tr.stop() })
	return tr
}

func (tr *traffic) add(call func(ctx context.Context) error) {
	calls := new(atomic.Int64)
	tr.calls = append(tr.calls, calls)
	tr.callers.Go(func() {
		for ; !tr.stopped.Load(); time.Sleep(tr.pause) {
			ctx, cancel := context.WithTimeout(tr.tb.Context(), testprocess.Patience)
			err := call(ctx)
			cancel()
			if err != nil {
				if tr.tb.Context().Err() == nil {
					tr.tb.Errorf("at %s: %v", time.Now().Format(clockFormat), err)
				}
				return
			}
			calls.Add(1)
		}
	})
}

// await waits until each caller has made n more calls.
func (tr *traffic) await(n int64) {
	tr.tb.Helper()
	var goals []int64
	for _, calls := range tr.calls {
		goals = append(goals, calls.Load()+n)
	}
	for i, calls := range tr.calls {
		for calls.Load() < goals[i] {
			if tr.tb.Failed() {
				tr.tb.FailNow()
			}
			time.Sleep(10 * time.Millisecond) // Each call has a deadline, so this ends.
		}
	}
}

// stop lets the calls under way finish, and returns how many were made in all.
func (tr *traffic) stop() (sum int64) {
	tr.stopped.Store(true)
	tr.callers.Wait()
	for _, calls := range tr.calls {
		sum += calls.Load()
	}
	return sum
}
