package outage

import (
	"context"
	"errors"
	"strconv"
	"sync"
	"testing"
	"testing/synctest"
	"time"
)

func share(ctx context.Context, f *Fallback, key string, load func(context.Context) error) error {
	return f.Share(ctx, "c", []string{key}, func(ctx context.Context, _ []string) map[string]Outcome {
		return map[string]Outcome{key: {Err: load(ctx)}}
	})[key].Err
}

func TestALoaderMayUseSeveralClientsAtOnce(t *testing.T) {
	var clients [4]Fallback
	err := share(t.Context(), &clients[0], "outer", func(ctx context.Context) error {
		var readers sync.WaitGroup
		for i := range clients {
			readers.Go(func() {
				for n := range 5000 {
					if err := share(ctx, &clients[i], strconv.Itoa(n), func(context.Context) error { return nil }); err != nil {
						t.Error(err)
					}
				}
			})
		}
		readers.Wait()
		return nil
	})
	if err != nil {
		t.Error(err)
	}
}

func TestACycleThroughTwoClientsIsFound(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var clients [2]Fallback
		var callers sync.WaitGroup
		for i := range clients {
			callers.Go(func() {
				err := share(t.Context(), &clients[i], "k", func(ctx context.Context) error {
					time.Sleep(time.Second)
					return share(ctx, &clients[1-i], "k", func(context.Context) error { return nil })
				})
				if !errors.Is(err, ErrCycle) {
					t.Errorf("client %d got %v", i, err)
				}
			})
		}
		callers.Wait()
	})
}
