package testprocess

import (
	"context"
	"os"
	"os/exec"
	"strings"
	"testing"
	"time"
)

const (
	// Patience bounds every wait. It is far more than a busy machine needs.
	Patience  = time.Minute
	pollEvery = 20 * time.Millisecond
	// shownLines is how much of the end of a log a failure shows.
	shownLines = 80
)

// Process is a Child that belongs to a test.
type Process struct {
	*Child
	tb   testing.TB
	name string
}

// Run starts cmd, and kills it when the test ends.
func Run(tb testing.TB, name string, cmd *exec.Cmd) *Process {
	tb.Helper()
	child, err := StartChild(cmd, tb.TempDir())
	if err != nil {
		tb.Fatalf("cannot start %s: %v", name, err)
	}
	p := &Process{Child: child, tb: tb, name: name}
	tb.Cleanup(p.end)
	return p
}

func (p *Process) end() {
	p.Kill()
	log := p.Log()
	if _, race, found := strings.Cut(log, "WARNING: DATA RACE"); found {
		p.tb.Errorf("%s has a data race:%.8000s", p.name, race)
	}
	if !p.tb.Failed() {
		return
	}
	// Why a program crashed is at the start of a long trace.
	lines := strings.Split(log, "\n")
	end := len(lines)
	for i, line := range lines {
		if strings.HasPrefix(line, "panic: ") || strings.HasPrefix(line, "fatal error: ") {
			end = min(end, i+shownLines/2)
		}
	}
	p.tb.Logf("%s (pid %d, %v):\n%s", p.name, p.Pid(), p.cmd.ProcessState, strings.Join(lines[max(0, end-shownLines):end], "\n"))
}

// Log returns what the process has written so far.
func (p *Process) Log() string {
	p.tb.Helper()
	log, err := p.ReadLog()
	if err != nil {
		p.tb.Error(err)
	}
	return log
}

// Signal sends a signal to this process alone.
func (p *Process) Signal(signal os.Signal) {
	p.tb.Helper()
	if err := p.Send(signal); err != nil {
		p.tb.Fatalf("cannot send %q to %s: %v", signal, p.name, err)
	}
}

// Wait returns the process's exit code, or -1 if a signal ended it.
func (p *Process) Wait() int {
	p.tb.Helper()
	ctx, cancel := context.WithTimeout(context.Background(), Patience)
	defer cancel()
	code, err := p.ExitCode(ctx)
	if err != nil {
		p.tb.Fatalf("%s has not exited after %v", p.name, Patience)
	}
	return code
}

// Await polls until check returns nil, and fails with its last error after [Patience].
func Await(tb testing.TB, what string, check func() error) {
	tb.Helper()
	for began := time.Now(); ; time.Sleep(pollEvery) {
		err := check()
		if err == nil {
			return
		}
		if time.Since(began) > Patience {
			tb.Fatalf("waited %v for %s: %v", Patience, what, err)
		}
	}
}
