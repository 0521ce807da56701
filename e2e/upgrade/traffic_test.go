//go:build unix

package upgrade

import (
	"fmt"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/hearthcache/hearth/internal/testing/testprocess"
)

const (
	// pause keeps the load from starving the nodes on a machine of two cores.
	pause = 5 * time.Millisecond
	// stepsAStage is what each worker does between two changes to the cluster.
	stepsAStage = 10
)

// traffic is workers that each repeat a checked step. A step that fails fails the test.
type traffic struct {
	t       *testing.T
	stopped atomic.Bool
	workers sync.WaitGroup
	steps   []*atomic.Int64
}

func newTraffic(t *testing.T) *traffic {
	tr := &traffic{t: t}
	t.Cleanup(func() { tr.stop() })
	return tr
}

func (tr *traffic) add(workers int, step func(worker int) error) {
	for worker := range workers {
		steps := new(atomic.Int64)
		tr.steps = append(tr.steps, steps)
		tr.workers.Go(func() {
			for ; !tr.stopped.Load(); time.Sleep(pause) {
				if err := step(worker); err != nil {
					tr.t.Errorf("%s: %v", now(), err)
					return
				}
				steps.Add(1)
			}
		})
	}
}

// await waits until each worker has taken stepsAStage more steps.
func (tr *traffic) await() {
	tr.t.Helper()
	var goals []int64
	for _, steps := range tr.steps {
		goals = append(goals, steps.Load()+stepsAStage)
	}
	testprocess.Await(tr.t, "the load to go on", func() error {
		if tr.t.Failed() {
			tr.t.FailNow()
		}
		for i, steps := range tr.steps {
			if steps.Load() < goals[i] {
				return fmt.Errorf("worker %d is at step %d", i, steps.Load())
			}
		}
		return nil
	})
}

// stop lets the steps under way finish, and returns how many were taken in all.
func (tr *traffic) stop() (sum int64) {
	tr.stopped.Store(true)
	tr.workers.Wait()
	for _, steps := range tr.steps {
		sum += steps.Load()
	}
	return sum
}
