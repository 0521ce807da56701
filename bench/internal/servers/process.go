// Package servers runs Hearth and its peers as processes on free loopback
// ports, and reads what they use from Linux's /proc.
package servers

import (
	"context"
	"errors"
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/hearthcache/hearth/internal/testing/testprocess"
)

const startTimeout = time.Minute

// Process is a running server.
type Process struct {
	// Addr is where clients reach it.
	Addr   string
	cmd    *exec.Cmd
	dir    string
	exited chan struct{}
}

// Start runs a program in a folder of its own, and waits until it listens on
// addr. Its environment is ours with env, less what would configure Hearth.
func Start(ctx context.Context, addr string, env []string, program string, args ...string) (*Process, error) {
	dir, err := os.MkdirTemp("", "hearth-bench-")
	if err != nil {
		return nil, err
	}
	log, err := os.Create(filepath.Join(dir, "log"))
	if err != nil {
		return nil, errors.Join(err, os.RemoveAll(dir))
	}
	defer log.Close()
	p := &Process{Addr: addr, cmd: exec.Command(program, args...), dir: dir, exited: make(chan struct{})} //nolint:gosec // the callers name the programs
	p.cmd.Dir, p.cmd.Stdout, p.cmd.Stderr = dir, log, log
	testprocess.DieWithParent(p.cmd)
	p.cmd.Env = append(slices.DeleteFunc(os.Environ(), func(v string) bool { return strings.HasPrefix(v, "HEARTH_") }), env...)
	if err := p.cmd.Start(); err != nil {
		return nil, errors.Join(err, os.RemoveAll(dir))
	}
	go func() {
		defer close(p.exited)
		_ = p.cmd.Wait() // Err reports it
	}()
	err = p.await(ctx, "listen", func() error {
		conn, err := net.Dial("tcp", addr)
		if err != nil {
			return err
		}
		return conn.Close()
	})
	if err != nil {
		p.Kill()
		return nil, err
	}
	return p, nil
}

// await polls until check passes.
func (p *Process) await(ctx context.Context, goal string, check func() error) error {
	ctx, cancel := context.WithTimeout(ctx, startTimeout)
	defer cancel()
	for {
		err := check()
		if err == nil {
			return nil
		}
		select {
		case <-p.exited:
			return p.Err()
		case <-ctx.Done():
			return fmt.Errorf("%s did not %s: %w: %w", p.cmd.Path, goal, ctx.Err(), err)
		case <-time.After(20 * time.Millisecond):
		}
	}
}

// Err is nil while the process runs. After that it has the end of its log.
func (p *Process) Err() error {
	select {
	case <-p.exited:
		log, _ := os.ReadFile(filepath.Join(p.dir, "log"))
		return fmt.Errorf("%s ended (%v):\n%s", p.cmd.Path, p.cmd.ProcessState, log[max(len(log)-8000, 0):])
	default:
		return nil
	}
}

// Kill ends the process at once. It may be called again.
func (p *Process) Kill() {
	_ = p.cmd.Process.Kill() // fails only if it has ended
	<-p.exited
	_ = os.RemoveAll(p.dir)
}

// Group is the processes of one service.
type Group []*Process

// Kill ends them all.
func (g Group) Kill() {
	for _, p := range g {
		p.Kill()
	}
}

// Err describes those that have ended.
func (g Group) Err() (err error) {
	for _, p := range g {
		err = errors.Join(err, p.Err())
	}
	return err
}

// Addrs returns their addresses.
func (g Group) Addrs() (addrs []string) {
	for _, p := range g {
		addrs = append(addrs, p.Addr)
	}
	return addrs
}

// FreeAddrs returns n different loopback addresses that nothing listens on.
func FreeAddrs(n int) ([]string, error) {
	addrs := make([]string, n)
	for i := range addrs {
		listener, err := net.Listen("tcp", "127.0.0.1:0")
		if err != nil {
			return nil, err
		}
		defer listener.Close()
		addrs[i] = listener.Addr().String()
	}
	return addrs, nil
}

func port(addr string) string { return addr[strings.LastIndexByte(addr, ':')+1:] }
