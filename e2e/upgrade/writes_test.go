//go:build unix

package upgrade

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strconv"
	"sync"
	"testing"

	"github.com/hearthcache/hearth/e2e/upgrade/caller/sdk"
)

const (
	ledgerWorkers = 8
	keysAWorker   = 1000
	// Half of a worker's calls go to its first hotKeys keys, so that what was just
	// written is soon read and written again.
	hotKeys = 16
)

// ledger knows what was last acknowledged for each of its keys. A key has one
// worker, so every answer is known, whichever SDK gives it.
type ledger struct {
	sdks callers
	sdk.Batch
}

func newLedger(t *testing.T, sdks callers) *ledger {
	t.Helper()
	l := &ledger{sdks, sdk.Batch{Cache: "default"}}
	for i := range ledgerWorkers * keysAWorker {
		l.Keys, l.Values = append(l.Keys, "entry-"+strconv.Itoa(i)), append(l.Values, "first-"+strconv.Itoa(i))
	}
	if err := sdks.pick().setAll(l.Batch); err != nil {
		t.Fatal(err)
	}
	return l
}

// step writes only by Swap and Take, since a blind write would hide the loss of the one before it.
func (l *ledger) step(worker int) error {
	i := worker*keysAWorker + rand.IntN([...]int{hotKeys, keysAWorker}[rand.IntN(2)])
	call, old := sdk.Call{Method: "Get", Cache: l.Cache, Key: l.Keys[i]}, l.Values[i]
	switch percent := rand.IntN(100); {
	case percent < 40:
		call.Method, call.Value = "Swap", strconv.FormatUint(rand.Uint64(), 36)
		l.Values[i] = call.Value
	case percent < 50:
		call.Method, l.Values[i] = "Take", sdk.Absent
	}
	return l.sdks.pick().expect(call, old)
}

func (l *ledger) audit() error { return l.sdks.expectAll(l.Batch) }

// counters are keys that all workers increment. Every sum is kept, since in a
// total an increment that was lost would hide one that was applied twice.
type counters struct {
	sdks callers
	mu   sync.Mutex
	sums [32][]int
}

func counterKey(i int) string { return "counter-" + strconv.Itoa(i) }

func (c *counters) step(int) error {
	i := rand.IntN(len(c.sums))
	answer, err := c.sdks.pick().do(sdk.Call{Method: "Increment", Cache: "default", Key: counterKey(i)})
	if err != nil {
		return err
	}
	sum, err := strconv.Atoi(answer)
	c.mu.Lock()
	defer c.mu.Unlock()
	c.sums[i] = append(c.sums[i], sum)
	return err
}

// audit checks that each counter went 1, 2, 3 and so on, up to its number of increments.
func (c *counters) audit() error {
	for i, sums := range c.sums {
		slices.Sort(sums)
		for j, sum := range sums {
			if sum != j+1 {
				return fmt.Errorf("increment %d of %s returned %d", j+1, counterKey(i), sum)
			}
		}
		if err := c.sdks.pick().expect(sdk.Call{Method: "Increment", Cache: "default", Key: counterKey(i)}, strconv.Itoa(len(sums)+1)); err != nil {
			return err
		}
	}
	return nil
}
