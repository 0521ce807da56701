package sim

import (
	"fmt"
	"log/slog"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/hearthcache/hearth/internal/testing/sim/history"
)

// journal keeps what a test did to the cluster and what the nodes logged, in
// one order and with simulated times.
type journal struct {
	start time.Time

	mu    sync.Mutex
	lines []line
}

type line struct {
	at time.Duration
	// node is empty for the test's own actions.
	node, text string
}

func (j *journal) add(node, text string) {
	j.mu.Lock()
	defer j.mu.Unlock()
	j.lines = append(j.lines, line{time.Since(j.start), node, text})
}

func (j *journal) notef(format string, args ...any) { j.add("", fmt.Sprintf(format, args...)) }

// format returns the lines that keep accepts.
func (j *journal) format(keep func(line) bool) []string {
	j.mu.Lock()
	defer j.mu.Unlock()
	var lines []string
	for _, l := range j.lines {
		switch {
		case !keep(l):
		case l.node == "":
			lines = append(lines, fmt.Sprintf("%s *** %s", history.Clock(l.at), l.text))
		default:
			lines = append(lines, fmt.Sprintf("%s %-4s %s", history.Clock(l.at), l.node, l.text))
		}
	}
	return lines
}

func (j *journal) actions() string {
	return strings.Join(j.format(func(l line) bool { return l.node == "" }), "\n")
}

func (j *journal) String() string {
	return strings.Join(j.format(func(line) bool { return true }), "\n")
}

// loggedSince returns the nodes' lines from a moment on.
func (j *journal) loggedSince(at time.Duration) []string {
	return j.format(func(l line) bool { return l.node != "" && l.at >= at })
}

// timesOf returns when a node logged any of texts.
func (j *journal) timesOf(texts ...string) (times []time.Duration) {
	j.format(func(l line) bool {
		if l.node != "" && slices.ContainsFunc(texts, func(text string) bool { return strings.Contains(l.text, text) }) {
			times = append(times, l.at)
		}
		return false
	})
	return times
}

// relinksOf returns when a node got a link, once it had been set aside.
func (j *journal) relinksOf(node string) (times []time.Duration) {
	setAside := false
	j.format(func(l line) bool {
		if l.node == node {
			if setAside = setAside || strings.Contains(l.text, "have set this one aside"); setAside && strings.Contains(l.text, "peer is up") {
				times = append(times, l.at)
			}
		}
		return false
	})
	return times
}

func (j *journal) logger(node string) *slog.Logger {
	options := &slog.HandlerOptions{ReplaceAttr: func(_ []string, attr slog.Attr) slog.Attr {
		if attr.Key == slog.TimeKey {
			return slog.Attr{}
		}
		return attr
	}}
	if *debugLogs {
		options.Level = slog.LevelDebug
	}
	return slog.New(slog.NewTextHandler(nodeLog{j, node}, options))
}

type nodeLog struct {
	journal *journal
	node    string
}

func (l nodeLog) Write(record []byte) (int, error) {
	l.journal.add(l.node, strings.TrimSpace(string(record)))
	return len(record), nil
}
