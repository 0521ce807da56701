package testprocess

import (
	"context"
	"fmt"
	"os"
	"os/exec"
	"time"
)

// Child is a running program, for tests and benchmarks alike. Its output goes
// to a file, so that a slow reader cannot hold it up.
type Child struct {
	cmd     *exec.Cmd
	logFile string
	exited  chan struct{}
}

// StartChild starts cmd, with its log in dir. The program dies with this process.
func StartChild(cmd *exec.Cmd, dir string) (*Child, error) {
	log, err := os.CreateTemp(dir, "log")
	if err != nil {
		return nil, err
	}
	defer log.Close()
	cmd.Stdout, cmd.Stderr = log, log
	DieWithParent(cmd)
	if err := cmd.Start(); err != nil {
		return nil, err
	}
	c := &Child{cmd: cmd, logFile: log.Name(), exited: make(chan struct{})}
	go func() {
		_ = cmd.Wait() // ExitCode and Err report it
		close(c.exited)
	}()
	return c, nil
}

// Pid returns the process's id.
func (c *Child) Pid() int { return c.cmd.Process.Pid }

// ReadLog returns what the process has written so far.
func (c *Child) ReadLog() (string, error) {
	log, err := os.ReadFile(c.logFile)
	return string(log), err
}

// Running reports whether the process has yet to exit.
func (c *Child) Running() bool {
	select {
	case <-c.exited:
		return false
	default:
		return true
	}
}

// Err is nil while the process runs. After that it has the end of its log.
func (c *Child) Err() error {
	if c.Running() {
		return nil
	}
	log, _ := c.ReadLog()
	return fmt.Errorf("%s ended (%v):\n%s", c.cmd.Path, c.cmd.ProcessState, log[max(len(log)-8000, 0):])
}

// Send sends a signal to this process alone.
func (c *Child) Send(signal os.Signal) error { return c.cmd.Process.Signal(signal) }

// Kill is "kill -9", and returns once the process is gone. It may be called again.
func (c *Child) Kill() {
	_ = c.cmd.Process.Kill() // fails only if it has ended
	<-c.exited
}

// ExitCode waits for the process's exit code, which is -1 if a signal ended it.
func (c *Child) ExitCode(ctx context.Context) (int, error) {
	select {
	case <-c.exited:
		return c.cmd.ProcessState.ExitCode(), nil
	case <-ctx.Done():
		return 0, ctx.Err()
	}
}

// Poll waits until check passes. It fails if the process ends, or after [Patience].
func (c *Child) Poll(ctx context.Context, goal string, check func() error) error {
	ctx, cancel := context.WithTimeout(ctx, Patience)
	defer cancel()
	for {
		err := check()
		if err == nil {
			return nil
		}
		select {
		case <-c.exited:
			return c.Err()
		case <-ctx.Done():
			return fmt.Errorf("%s did not %s: %w: %w", c.cmd.Path, goal, ctx.Err(), err)
		case <-time.After(pollEvery):
		}
	}
}
