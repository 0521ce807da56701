package serve

import (
	"context"
	"os"
	"os/signal"
	"sync"
	"syscall"
)

// OnSignals returns contexts that end at the first and at the second SIGINT,
// SIGTERM or SIGHUP. A third has its default effect, as have all after release.
func OnSignals(parent context.Context) (first, second context.Context, release func()) {
	second, endSecond := context.WithCancel(parent)
	first, endFirst := context.WithCancel(second)
	signals := make(chan os.Signal, 2)
	signal.Notify(signals, os.Interrupt, syscall.SIGTERM)
	if !signal.Ignored(syscall.SIGHUP) { // as it is under nohup
		signal.Notify(signals, syscall.SIGHUP)
	}
	var listener sync.WaitGroup
	listener.Go(func() {
		defer signal.Stop(signals)
		for _, end := range []context.CancelFunc{endFirst, endSecond} {
			select {
			case <-signals:
			case <-second.Done():
			}
			end()
		}
	})
	return first, second, func() {
		endSecond()
		listener.Wait()
	}
}
