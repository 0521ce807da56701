package origin

import (
	"errors"
	"fmt"
	"log/slog"
	"sync"
	"time"
)

// While loads keep failing, the time between two lines doubles from
// minLogPause to maxLogPause.
const (
	minLogPause = 10 * time.Second
	maxLogPause = 30 * time.Minute
)

// failureLog tells of failing loads in a few lines, however many there are.
type failureLog struct {
	logger *slog.Logger

	mu       sync.Mutex
	failures int // since the last line
	pause    time.Duration
	next     time.Time
	// An outage may interrupt a pause once, and its end is then logged too.
	interrupted, saidDown bool
}

func (l *failureLog) failed(cause error, down bool) {
	failures := l.due(down)
	if failures == 0 {
		return
	}
	message := "loads are failing"
	if down {
		message = "the origin is down; backing off"
	}
	logger := l.logger.With("failures", failures, "error", fmt.Sprintf("%.*v", maxCause, cause))
	if panicked, ok := errors.AsType[panicError](cause); ok {
		logger = logger.With("stack", panicked.stack)
	}
	logger.Warn(message)
}

// due counts a failure, and returns how many to report now.
func (l *failureLog) due(down bool) (failures int) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.failures++
	switch now := time.Now(); {
	case !now.Before(l.next):
		if now.Sub(l.next) > maxLogPause {
			l.pause = 0
		}
		l.pause = min(max(2*l.pause, minLogPause), maxLogPause)
		l.next, l.interrupted = now.Add(l.pause), down
	case down && !l.interrupted && !l.saidDown:
		l.interrupted = true
	default:
		return 0
	}
	l.saidDown = l.saidDown || down
	failures, l.failures = l.failures, 0
	return failures
}

func (l *failureLog) recovered() {
	l.mu.Lock()
	saidDown := l.saidDown
	l.saidDown = false
	l.mu.Unlock()
	if saidDown {
		l.logger.Info("the origin answers again")
	}
}
