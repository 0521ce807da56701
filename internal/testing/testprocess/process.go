package testprocess

import (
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

// Process is one run of a program.
type Process struct {
	tb      testing.TB
	name    string
	cmd     *exec.Cmd
	logFile string
	exited  chan struct{}
}

// Run starts cmd, and kills it when the test ends. Its output goes to a file,
// so that a slow test cannot hold it up.
func Run(tb testing.TB, name string, cmd *exec.Cmd) *Process {
	tb.Helper()
	log, err := os.CreateTemp(tb.TempDir(), "log")
	if err != nil {
		tb.Fatal(err)
	}
	defer log.Close()
	cmd.Stdout, cmd.Stderr = log, log
	DieWithParent(cmd)
	if err := cmd.Start(); err != nil {
		tb.Fatalf("cannot start %s: %v", name, err)
	}
	p := &Process{tb: tb, name: name, cmd: cmd, logFile: log.Name(), exited: make(chan struct{})}
	go func() {
		_ = cmd.Wait()
		close(p.exited)
	}()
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

// Pid returns the process's id.
func (p *Process) Pid() int { return p.cmd.Process.Pid }

// Log returns what the process has written so far.
func (p *Process) Log() string {
	p.tb.Helper()
	log, err := os.ReadFile(p.logFile)
	if err != nil {
		p.tb.Error(err)
	}
	return string(log)
}

// Running reports whether the process has yet to exit.
func (p *Process) Running() bool {
	select {
	case <-p.exited:
		return false
	default:
		return true
	}
}

// Signal sends a signal to this process alone.
func (p *Process) Signal(signal os.Signal) {
	p.tb.Helper()
	if err := p.cmd.Process.Signal(signal); err != nil {
		p.tb.Fatalf("cannot send %q to %s: %v", signal, p.name, err)
	}
}

// Kill is "kill -9", and returns once the process is gone.
func (p *Process) Kill() {
	_ = p.cmd.Process.Kill()
	<-p.exited
}

// Wait returns the process's exit code, or -1 if a signal ended it.
func (p *Process) Wait() int {
	p.tb.Helper()
	select {
	case <-p.exited:
	case <-time.After(Patience):
		p.tb.Fatalf("%s has not exited after %v", p.name, Patience)
	}
	return p.cmd.ProcessState.ExitCode()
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
