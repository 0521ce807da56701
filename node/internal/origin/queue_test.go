package origin

import (
	"context"
	"errors"
	"slices"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/hearthcache/hearth/cache"
)

func TestWaitForATurnIsBoundedAndNoFailureOfTheOrigin(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := NewShield(ShieldConfig{MaxLoads: 1, Timeout: time.Second, Logger: silent, Load: func(context.Context, Request) (Result, error) {
			time.Sleep(900 * time.Millisecond)
			return Result{}, nil
		}})
		start := time.Now()
		if n := loadAll(t.Context(), s, 100, cache.ErrOverloaded); n != 95 || time.Since(start) != 4500*time.Millisecond {
			t.Errorf("%d of 100 were refused, and the last ended after %v", n, time.Since(start))
		}
		if _, err := s.Load(t.Context(), Request{Key: "later"}); err != nil {
			t.Errorf("afterwards: %v", err)
		}
	})
}

func TestLentTurnGoesToTheDeepestLoadAndNeverToAnOuterOne(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var order []string
		tickets, lend := map[string]*Ticket{}, make(chan struct{})
		s := NewShield(ShieldConfig{MaxLoads: 1, Logger: silent, Load: func(ctx context.Context, r Request) (Result, error) {
			if r.Key == "lender" {
				<-lend
				tickets[r.Key].Lend()
				time.Sleep(time.Second)
				tickets[r.Key].Reclaim(ctx)
			}
			order = append(order, r.Key)
			time.Sleep(300 * time.Millisecond)
			return Result{}, nil
		}})
		var loads sync.WaitGroup
		for _, key := range []string{"lender", "outer", "withdrawn", "first", "second", "deep", "third", "fourth"} {
			ticket, ctx := NewTicket(t.Context())
			tickets[key] = ticket
			loads.Go(func() {
				if _, err := s.Load(ctx, Request{Key: key}); errors.Is(err, context.Canceled) != (key == "withdrawn") {
					t.Errorf("%s: %v", key, err)
				}
			})
			synctest.Wait()
		}
		for key, depth := range map[string]uint32{"first": 1, "second": 1, "third": 1, "fourth": 1, "deep": 2} {
			tickets[key].Need(depth, false)
		}
		if !tickets["withdrawn"].Withdraw() || tickets["lender"].Withdraw() {
			t.Error("only a load that has not started can be withdrawn")
		}
		close(lend)
		loads.Wait()
		if want := []string{"deep", "first", "second", "third", "lender", "fourth", "outer"}; !slices.Equal(order, want) {
			t.Errorf("ran %v, want %v", order, want)
		}
		if q := s.queue; q.running != 0 || q.outer != 0 || q.waitingOuter != 0 || len(q.waiting) != 0 {
			t.Errorf("the queue is left with %+v", q)
		}
	})
}
