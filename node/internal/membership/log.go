package membership

import (
	"cmp"
	"context"
	"log/slog"
	"slices"
	"strconv"
	"strings"
	"sync"
	"time"
)

const (
	// repeatInterval is how long a kind of line stays unsaid after it is said.
	repeatInterval = 30 * time.Minute
	// maxKinds bounds the lines in a repeatInterval, whatever strangers send.
	maxKinds = 128
	// A busy host drops a probe now and then. One whose UDP is blocked loses two a second.
	lostProbesToWarn = 10
	lostProbesWithin = 15 * time.Second
	lostProbe        = "but UDP probes failed"
	// resetOnWindows is how Windows words a connection reset.
	resetOnWindows = "forcibly closed"
)

// limitedLog says each kind of thing once in a while, since gossip meets the
// same trouble several times a second. It is also memberlist's log output.
type limitedLog struct {
	logger *slog.Logger
	// otherMode is this cluster's label with encryption the other way, quoted.
	otherMode string

	mu     sync.Mutex
	kinds  map[string]*repeats
	closed bool
	// lostProbes counts those since lostSince that only TCP answered.
	lostProbes int
	lostSince  time.Time
}

type repeats struct {
	said    time.Time
	skipped int
}

func newLimitedLog(config Config) *limitedLog {
	return &limitedLog{
		logger:    cmp.Or(config.Logger, slog.New(slog.DiscardHandler)),
		otherMode: strconv.Quote(label(config.Cluster, len(config.Keys) == 0)),
		kinds:     map[string]*repeats{},
	}
}

func (l *limitedLog) warn(kind, msg string, args ...any) { l.log(slog.LevelWarn, kind, msg, args...) }

// log does not limit the debug level, where the reader wants everything.
func (l *limitedLog) log(level slog.Level, kind, msg string, args ...any) {
	ctx := context.Background()
	if !l.logger.Enabled(ctx, level) {
		return
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.closed {
		return
	}
	if level > slog.LevelDebug {
		skipped, due := l.due(kind)
		if !due {
			return
		}
		if skipped > 0 {
			args = append(args, "repeats", skipped)
		}
	}
	l.logger.Log(ctx, level, msg, args...)
}

func (l *limitedLog) due(kind string) (skipped int, due bool) {
	if r := l.kinds[kind]; r != nil {
		if time.Since(r.said) < repeatInterval {
			r.skipped++
			return 0, false
		}
		skipped = r.skipped
	}
	for old, r := range l.kinds {
		if len(l.kinds) >= maxKinds && time.Since(r.said) >= repeatInterval {
			delete(l.kinds, old)
		}
	}
	if len(l.kinds) >= maxKinds {
		return 0, false
	}
	l.kinds[kind] = &repeats{said: time.Now()}
	return skipped, true
}

// close silences memberlist's timers, which can fire after it has shut down.
func (l *limitedLog) close() {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.closed = true
}

// Write takes one line from memberlist, such as "[WARN] memberlist: text".
func (l *limitedLog) Write(line []byte) (int, error) {
	tag, detail, _ := strings.Cut(strings.TrimSpace(string(line)), " ")
	detail = strings.TrimPrefix(detail, "memberlist: ")
	has := func(part string) bool { return strings.Contains(detail, part) }
	switch {
	case tag == "[DEBUG]", tag == "[INFO]", slices.ContainsFunc(routineLines(), has), has(lostProbe) && !l.keepsLosingProbes():
		l.log(slog.LevelDebug, "", "gossip", "detail", detail)
	case has("unacceptable label " + l.otherMode):
		l.warn("mode", "refused gossip: only one of two nodes has a cluster secret", "detail", detail)
	case has("unacceptable label"):
		l.warn("label", "refused gossip from a cluster with another name", "detail", detail)
	case has("could decrypt"):
		l.warn("secret", "refused gossip from a node with another cluster secret", "detail", detail)
	case has(lostProbe):
		l.warn("udp", "a member answers gossip over TCP but not over UDP", "detail", detail)
	default:
		// The words before the first name, number or cause say what kind it is.
		kind := detail[:strings.IndexAny(detail+":", `:('"0123456789`)]
		l.warn(kind, "gossip failed", "detail", detail)
	}
	return len(line), nil
}

// keepsLosingProbes counts one more, and reports whether they are too many for chance.
func (l *limitedLog) keepsLosingProbes() bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	if time.Since(l.lostSince) > lostProbesWithin {
		l.lostProbes, l.lostSince = 0, time.Now()
	}
	l.lostProbes++
	return l.lostProbes >= lostProbesToWarn
}

// routineLines are parts of memberlist's warnings and errors that any crash,
// restart or port check causes, or that Hearth reports in its own words.
func routineLines() []string {
	return []string{
		"Refuting a", "Failed fallback TCP ping", "Push/Pull with", "ping for unexpected node",
		"ignoring alive message", `unacceptable label ""`, "public address without encryption",
		"i/o timeout", "connection reset", resetOnWindows, "broken pipe", "closed network connection",
	}
}
