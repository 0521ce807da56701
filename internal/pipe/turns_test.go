package pipe

import (
	"testing"
	"testing/synctest"
	"time"
)

func TestLinksTakeTurnsButWaitOnlyBrieflyForASlowOne(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		links := newTurns(100, linkTurn)
		take := func(wantWait time.Duration) (end func()) {
			t.Helper()
			began := time.Now()
			end, err := links.take(t.Context(), 100)
			if waited := time.Since(began); err != nil || waited != wantWait {
				t.Fatalf("a frame waits %v (error %v), want %v", waited, err, wantWait)
			}
			return end
		}
		time.AfterFunc(linkTurn/10, take(0))
		endSlow := take(linkTurn / 10)
		take(linkTurn)()
		take(0)()
		endSlow()
		take(0)()
	})
}

func TestFramesThatAreOutOfTurnAreBoundedToo(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const slow = time.Minute
		links, began := newTurns(100, linkTurn), time.Now()
		for range maxOverrun {
			end, _ := links.take(t.Context(), 100)
			time.AfterFunc(slow, end)
		}
		end, err := links.take(t.Context(), 100)
		if waited := time.Since(began); err != nil || waited != slow || links.receiving() != maxOverrun*100 {
			t.Fatalf("a frame waits %v (error %v), and then %d bytes are being received", waited, err, links.receiving())
		}
		end()
		if time.Sleep(slow); links.receiving() != 0 {
			t.Errorf("%d bytes are left", links.receiving())
		}
	})
}
