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
	if signal.Ignored(syscall.SIGHUP) { // as it is under nohup
		return onSignals(parent)
	}
	return onSignals(parent, syscall.SIGHUP)
}

// serverSignals is OnSignals for a server. If that reloads, SIGHUP goes to hangUps instead.
func serverSignals(parent context.Context, reloads bool) (first, second context.Context, hangUps chan os.Signal, release func()) {
	if !reloads {
		first, second, release = OnSignals(parent)
		return first, second, nil, release
	}
	hangUps = make(chan os.Signal, 1)
	signal.Notify(hangUps, syscall.SIGHUP)
	first, second, releaseOthers := onSignals(parent)
	return first, second, hangUps, func() {
		releaseOthers()
		signal.Stop(hangUps)
	}
}

func onSignals(parent context.Context, others ...os.Signal) (first, second context.Context, release func()) {
	second, endSecond := context.WithCancel(parent)
	first, endFirst := context.WithCancel(second)
	signals := make(chan os.Signal, 2)
	signal.Notify(signals, append(others, os.Interrupt, syscall.SIGTERM)...)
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
