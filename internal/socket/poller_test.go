package socket

import (
	"testing"
	"testing/synctest"
	"time"
)

// wait plays a read of size bytes that come after delay, and returns how long it polled.
func (p *polling) wait(delay time.Duration, size int) time.Duration {
	start := time.Now()
	for time.Since(start) < delay && p.again() {
		time.Sleep(time.Microsecond)
	}
	p.end(size)
	return time.Since(start)
}

func TestReadsPollOnlyWhileThatPays(t *testing.T) {
	const reads, soon = 10_000, pollFor / 2
	synctest.Test(t, func(t *testing.T) {
		p := &polling{poller: new(Poller)}
		total := func(delay time.Duration, size int) (polled time.Duration) {
			for range reads {
				polled += p.wait(delay, size)
			}
			return polled
		}
		if polled := total(time.Second, 30); polled > reads*pollFor/100 {
			t.Errorf("a quiet connection polled for %v", polled)
		}
		if polled := total(soon, 30); polled < (reads-maxRest)*soon {
			t.Errorf("a lone caller was polled for only %v", polled)
		}
		if polled := total(soon, 4*maxPolledRead); polled > soon {
			t.Errorf("a sender of batches was polled for %v", polled)
		}
	})
}

func TestOneReadPollsAtATimeAndNoneWithoutAPoller(t *testing.T) {
	shared := new(Poller)
	first, second, hosted := &polling{poller: shared}, &polling{poller: shared}, new(polling)
	for _, p := range []*polling{first, second, hosted} {
		p.end(1)
	}
	if !first.again() || second.again() || hosted.again() {
		t.Fatal("want only the first to poll")
	}
	first.end(1)
	if second.end(1); !second.again() {
		t.Error("the second never gets its turn")
	}
}
