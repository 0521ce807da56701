// Package testpg runs real Postgres servers, and poolers in front of them, for
// tests and benchmarks. Each has a fresh directory and a random password.
package testpg

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"syscall"

	"github.com/jackc/pgx/v5"

	"github.com/hearthcache/hearth/internal/testing/testprocess"
)

// Server is a Postgres whose superuser and database are both called postgres.
type Server struct {
	// Child is its latest run.
	*testprocess.Child
	Addr, Password string

	dir string
}

// Program returns the path of one of Postgres's programs, which Debian keeps off the PATH. If there is none, that is its name.
func Program(name string) string {
	if found, _ := filepath.Glob("/usr/lib/postgresql/*/bin/initdb"); len(found) > 0 {
		return filepath.Join(filepath.Dir(found[len(found)-1]), name)
	}
	return name
}

// New starts an empty server on addr. It must be closed.
func New(ctx context.Context, addr string) (*Server, error) {
	s := &Server{Addr: addr, Password: rand.Text()}
	return s.create(ctx, "initdb", "--username=postgres", "--pwfile=password", "--auth=scram-sha-256", "--encoding=UTF8", "--no-locale")
}

// NewReplica starts a streaming replica of s on addr. It must be closed.
func (s *Server) NewReplica(ctx context.Context, addr string) (*Server, error) {
	replica := &Server{Addr: addr, Password: s.Password}
	return replica.create(ctx, "pg_basebackup", "--dbname="+s.URL(), "--write-recovery-conf", "--checkpoint=fast")
}

func (s *Server) create(ctx context.Context, program string, args ...string) (_ *Server, err error) {
	if s.dir, err = os.MkdirTemp("", "hearth-postgres-"); err != nil {
		return nil, err
	}
	defer func() {
		if err != nil {
			s.Close()
		}
	}()
	if err := errors.Join(giveAway(s.dir), s.write("password", s.Password)); err != nil {
		return nil, err
	}
	if output, err := s.command(Program(program), append(args, "--pgdata=data", "--no-sync")...).CombinedOutput(); err != nil {
		return nil, fmt.Errorf("%s: %w\n%s", program, err, output)
	}
	return s, s.Start(ctx)
}

func (s *Server) write(name, text string) error {
	path := filepath.Join(s.dir, name)
	return errors.Join(os.WriteFile(path, []byte(text), 0o600), giveAway(path))
}

func (s *Server) command(program string, args ...string) *exec.Cmd {
	cmd := exec.Command(program, args...) //nolint:gosec // The programs are this package's own.
	cmd.Dir, cmd.Env, cmd.SysProcAttr = s.dir, []string{"PATH=" + os.Getenv("PATH"), "LC_ALL=C"}, unprivileged()
	return cmd
}

// Start runs the server again after Stop, and waits until it answers.
func (s *Server) Start(ctx context.Context) (err error) {
	host, port, _ := net.SplitHostPort(s.Addr)
	cmd := s.command(Program("postgres"), "-D", "data", "-h", host, "-p", port, "-k", "", "-c", "fsync=off")
	if s.Child, err = testprocess.StartChild(cmd, s.dir); err != nil {
		return err
	}
	return s.awaitAnswer(ctx, s.Child, s.Addr)
}

func (s *Server) awaitAnswer(ctx context.Context, child *testprocess.Child, addr string) error {
	return child.Poll(ctx, "answer", func() error {
		conn, err := pgx.Connect(ctx, s.URLAt(addr))
		if err != nil {
			return err
		}
		return conn.Close(ctx)
	})
}

// URL is that of the superuser.
func (s *Server) URL() string { return s.URLAt(s.Addr) }

// URLAt is URL for a proxy, a pooler or a replica.
func (s *Server) URLAt(addr string) string {
	return "postgres://postgres:" + s.Password + "@" + addr + "/postgres?sslmode=disable"
}

// Exec runs statements on a connection of their own, as one transaction.
func (s *Server) Exec(ctx context.Context, sql string) error {
	conn, err := pgx.Connect(ctx, s.URL())
	if err != nil {
		return err
	}
	_, err = conn.Exec(ctx, sql)
	return errors.Join(err, conn.Close(ctx))
}

// StartPooler starts PgBouncer from program on addr, in the mode "session" or "transaction". It must be killed.
func (s *Server) StartPooler(ctx context.Context, program, addr, mode string) (*testprocess.Child, error) {
	host, port, _ := net.SplitHostPort(s.Addr)
	ownHost, ownPort, _ := net.SplitHostPort(addr)
	config := fmt.Sprintf("[databases]\npostgres = host=%s port=%s\n[pgbouncer]\nlisten_addr = %s\nlisten_port = %s\npool_mode = %s\n"+
		"unix_socket_dir =\nauth_type = scram-sha-256\nauth_file = users\n", host, port, ownHost, ownPort, mode)
	if err := errors.Join(s.write(mode+".ini", config), s.write("users", fmt.Sprintf("%q %q\n", "postgres", s.Password))); err != nil {
		return nil, err
	}
	pooler, err := testprocess.StartChild(s.command(program, mode+".ini"), s.dir)
	if err != nil {
		return nil, err
	}
	if err := s.awaitAnswer(ctx, pooler, addr); err != nil {
		pooler.Kill()
		return nil, err
	}
	return pooler, nil
}

// Stop ends every session and then the server, as "pg_ctl stop" does.
func (s *Server) Stop() { s.end(syscall.SIGINT) }

// Close ends the server at once, and deletes its files.
func (s *Server) Close() {
	s.end(syscall.SIGQUIT)
	_ = os.RemoveAll(s.dir)
}

// end kills the server only as a last resort, since that leaves its shared memory behind.
func (s *Server) end(signal os.Signal) {
	if s.Child == nil {
		return
	}
	ctx, cancel := context.WithTimeout(context.Background(), testprocess.Patience)
	defer cancel()
	if s.Send(signal) == nil {
		_, _ = s.ExitCode(ctx)
	}
	s.Kill()
}
