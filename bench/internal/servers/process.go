// Package servers runs Hearth and its peers as processes on free loopback
// ports, and reads what they use from Linux's /proc.
package servers

import (
	"context"
	"errors"
	"net"
	"os"
	"os/exec"
	"slices"
	"strings"

	"github.com/hearthcache/hearth/internal/testing/testprocess"
)

// Process is a running server.
type Process struct {
	*testprocess.Child
	// Addr is where clients reach it.
	Addr string
	dir  string
}

// Start runs a program in a folder of its own, and waits until it listens on
// addr. Its environment is ours with env, less what would configure Hearth.
func Start(ctx context.Context, addr string, env []string, program string, args ...string) (*Process, error) {
	dir, err := os.MkdirTemp("", "hearth-bench-")
	if err != nil {
		return nil, err
	}
	cmd := exec.Command(program, args...) //nolint:gosec // the callers name the programs
	cmd.Dir = dir
	cmd.Env = append(slices.DeleteFunc(os.Environ(), func(v string) bool { return strings.HasPrefix(v, "HEARTH_") }), env...)
	child, err := testprocess.StartChild(cmd, dir)
	if err != nil {
		return nil, errors.Join(err, os.RemoveAll(dir))
	}
	p := &Process{Child: child, Addr: addr, dir: dir}
	err = p.Poll(ctx, "listen", func() error {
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

// Kill ends the process at once. It may be called again.
func (p *Process) Kill() {
	p.Child.Kill()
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
