//go:build !linux

package loadgen

import "time"

type ticker struct {
	start time.Time
	ticks *time.Ticker
}

func newTicker(period time.Duration) (*ticker, error) {
	return &ticker{time.Now(), time.NewTicker(period)}, nil
}

func (t *ticker) wait() error {
	<-t.ticks.C
	return nil
}

func (t *ticker) close() { t.ticks.Stop() }
