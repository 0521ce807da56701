package redis

import (
	"sync"
	"testing"
	"testing/synctest"
	"time"
)

func TestACrowdSharesSurveysAndNobodyGetsAnOldOne(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var ss surveys
		ss.init()
		start, count := time.Now(), 0
		survey := func() totals {
			began := time.Since(start)
			count++
			time.Sleep(100 * time.Millisecond)
			return totals{stored: int64(began)}
		}
		var crowd sync.WaitGroup
		for i := range 1000 {
			crowd.Go(func() {
				asked := time.Duration(i) * time.Millisecond
				time.Sleep(asked)
				began := time.Duration(ss.fresh(survey).stored)
				if took := time.Since(start) - asked; began < asked || took > 200*time.Millisecond {
					t.Errorf("a call at %v took %v, and got the survey of %v", asked, took, began)
				}
			})
		}
		crowd.Wait()
		if count > 11 {
			t.Errorf("there were %d surveys in a second", count)
		}
	})
}
