//go:build unix

package upgrade

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"sync"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/hearthcache/hearth/e2e/upgrade/caller/sdk"
)

const (
	// loadTime lets every reader of a stampede arrive during the load.
	loadTime = 20 * time.Millisecond
	// copyTime is far more than a loaded value takes to reach its backup.
	copyTime = 500 * time.Millisecond
)

type period struct{ from, to time.Time }

func (p period) overlaps(q period) bool { return p.from.Before(q.to) && q.from.Before(p.to) }

// stampedes has both SDKs miss a key at once, which must be loaded once and
// never again (P1 and P3).
type stampedes struct {
	sdks   callers
	origin *origin

	mu      sync.Mutex
	rows    []*row
	periods []period // of the rows' first reads
	crashes []period
}

func (s *stampedes) step(int) error {
	r, began := s.origin.newRow(), time.Now()
	time.AfterFunc(loadTime, func() { close(r.released) })
	var readers errgroup.Group
	for _, c := range slices.Concat(s.sdks, s.sdks) {
		readers.Go(func() error { return c.expect(r.read, *r.value.Load()) })
	}
	err := readers.Wait()
	s.mu.Lock()
	defer s.mu.Unlock()
	s.rows, s.periods = append(s.rows, r), append(s.periods, period{began, time.Now()})
	return err
}

// allowForCrash permits a second load of the keys first read around a crash,
// which may cost the loads under way and those not yet copied.
func (s *stampedes) allowForCrash(killed, settled time.Time) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.crashes = append(s.crashes, period{killed.Add(-copyTime), settled})
}

func (s *stampedes) audit() error {
	if err := expectRows(s.sdks, s.rows); err != nil {
		return err
	}
	for i, r := range s.rows {
		most := int64(1)
		if slices.ContainsFunc(s.crashes, s.periods[i].overlaps) {
			most++
		}
		if loads := r.loads.Load(); loads > most {
			return fmt.Errorf("%s, first read by %s at %s, was loaded %d times", r.key, r.read.Method, s.periods[i].from.Format(time.StampMilli), loads)
		}
	}
	return nil
}

// races writes a key while it is being loaded, which must void the load (P2).
type races struct {
	sdks   callers
	origin *origin

	mu   sync.Mutex
	rows []*row
}

func (rs *races) step(int) error {
	r, first := rs.origin.newRow(), make(chan error, 1)
	go func() {
		_, err := rs.sdks.pick().do(r.read) // It began before the write, so either value is right.
		first <- err
	}()
	select {
	case <-r.asked:
	case err := <-first:
		return errors.Join(fmt.Errorf("%s was answered with no load", r.key), err)
	}

	changed := "changed-" + r.key
	r.value.Store(&changed)
	write := sdk.Call{Method: [...]string{"Set", "Delete"}[rand.IntN(2)], Cache: r.read.Cache, Key: r.key, Value: changed}
	_, err := rs.sdks.pick().do(write)
	close(r.released)
	if err := errors.Join(err, <-first); err != nil {
		return err
	}
	if err := expectRows(rs.sdks, []*row{r}); err != nil {
		return fmt.Errorf("after a %s during its load: %w", write.Method, err)
	}
	rs.mu.Lock()
	defer rs.mu.Unlock()
	rs.rows = append(rs.rows, r)
	return nil
}

func (rs *races) audit() error { return expectRows(rs.sdks, rs.rows) }
