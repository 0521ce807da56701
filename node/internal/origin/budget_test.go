package origin

import (
	"bytes"
	"context"
	"errors"
	"io"
	"math/rand/v2"
	"sync"
	"testing"
	"testing/synctest"
	"time"
)

// slowBody yields its bytes a few at a time, and reports each read.
type slowBody struct {
	left   int
	onRead func(n int)
}

func (b *slowBody) Read(p []byte) (int, error) {
	if b.left == 0 {
		return 0, io.EOF
	}
	time.Sleep(time.Millisecond)
	n := min(len(p), b.left, 3000)
	b.left -= n
	b.onRead(n)
	return n, nil
}

func TestBudgetBoundsHalfReadBodiesAndNeverDeadlocks(t *testing.T) {
	const largest, bodies = 64 << 10, 100
	for _, c := range []struct{ budget, bound int }{{0, largest}, {largest, largest * 5 / 4}, {4 * largest, 4 * largest}} {
		synctest.Test(t, func(t *testing.T) {
			budget := NewBudget(int64(c.budget))
			budget.allow(largest)
			var mu sync.Mutex
			held, peak := 0, 0
			add := func(n int) {
				mu.Lock()
				defer mu.Unlock()
				held += n
				peak = max(peak, held)
			}
			random := rand.New(rand.NewPCG(1, 2))
			var readers sync.WaitGroup
			for i := range bodies {
				size := min(random.IntN(2*largest), largest)
				length := int64(-1)
				if i%3 == 0 {
					length = int64(size)
				}
				readers.Go(func() {
					share := &claim{budget: budget}
					value, err := readBody(t.Context(), &slowBody{size, add}, length, largest, share)
					if err != nil || len(value) != size {
						t.Errorf("read %d of %d bytes: %v", len(value), size, err)
					}
					add(-size)
					share.release()
					share.release()
				})
			}
			readers.Wait()
			// Each reader looks one byte ahead.
			if peak > c.bound+bodies {
				t.Errorf("a budget of %d held %d bytes at once, want at most %d", c.budget, peak, c.bound)
			}
			if budget.pooled != 0 || budget.reserved != nil || len(budget.waiting) != 0 {
				t.Errorf("not all was given back: %+v", budget)
			}
		})
	}
}

func TestStalledLargeBodyHoldsUpOnlyOtherLargeBodies(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const largest = 1 << 20
		budget := NewBudget(largest)
		budget.allow(largest)
		stalled := &claim{budget: budget}
		if err := stalled.grow(t.Context(), largest); err != nil {
			t.Fatal(err)
		}
		read := func(size int) error {
			ctx, cancel := context.WithTimeout(t.Context(), time.Second)
			defer cancel()
			share := &claim{budget: budget}
			defer share.release()
			_, err := readBody(ctx, bytes.NewReader(make([]byte, size)), -1, largest, share)
			return err
		}
		if err := read(largest); !errors.Is(err, context.DeadlineExceeded) {
			t.Errorf("a second large body: %v, want it to wait until its deadline", err)
		}
		if err := read(largest / 4); err != nil {
			t.Errorf("a small body: %v", err)
		}
		stalled.release()
		if err := read(largest); err != nil {
			t.Errorf("a large body after the first has gone: %v", err)
		}
	})
}
