package limit_test

import (
	"io"
	"net"
	"testing"
	"time"

	"go.uber.org/goleak"

	"github.com/hearthcache/hearth/node/internal/limit"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

type server struct {
	net.Listener
	t        *testing.T
	accepted chan net.Conn
}

func serve(t *testing.T, most int, refuse func(net.Conn)) server {
	l, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	var tell func(net.Conn, bool)
	if refuse != nil {
		tell = func(c net.Conn, _ bool) { refuse(c) }
	}
	s := server{limit.Within(l, most, func() bool { return true }, tell), t, make(chan net.Conn, 10)}
	t.Cleanup(func() { s.Close() })
	go func() {
		for conn, err := s.Accept(); err == nil; conn, err = s.Accept() {
			s.accepted <- conn
		}
	}()
	return s
}

func (s server) dial() net.Conn {
	conn, err := net.Dial("tcp", s.Addr().String())
	if err != nil {
		s.t.Fatal(err)
	}
	s.t.Cleanup(func() { conn.Close() })
	_ = conn.SetDeadline(time.Now().Add(time.Minute))
	return conn
}

func (s server) expectRefusal(conn net.Conn, want string) {
	s.t.Helper()
	if got, err := io.ReadAll(conn); err != nil || string(got) != want {
		s.t.Fatalf("got %q, %v; want %q and the end", got, err, want)
	}
}

func TestAConnectionPastTheLimitIsClosedUntilAnotherEnds(t *testing.T) {
	s := serve(t, 2, nil)
	s.dial()
	s.dial()
	first, second := <-s.accepted, <-s.accepted
	defer second.Close()
	s.expectRefusal(s.dial(), "")

	first.Close()
	first.Close() // frees no second place
	s.dial()
	defer (<-s.accepted).Close()
	s.expectRefusal(s.dial(), "")
}

func TestARefusalReachesAClientThatHasAlreadySent(t *testing.T) {
	sent := make(chan struct{})
	s := serve(t, 1, func(conn net.Conn) {
		<-sent
		_, _ = io.WriteString(conn, "full")
	})
	s.dial()
	defer (<-s.accepted).Close()
	conn := s.dial()
	_, _ = io.WriteString(conn, "a request that nobody reads")
	close(sent)
	s.expectRefusal(conn, "full")
}

func TestStalledRefusalsAreBoundedAndHoldNobodyUp(t *testing.T) {
	started := make(chan struct{}, 100)
	s := serve(t, 1, func(conn net.Conn) {
		started <- struct{}{}
		_ = conn.SetDeadline(time.Time{})
		_, _ = conn.Read(make([]byte, 1))
	})
	s.dial()
	first := <-s.accepted
	for range 64 {
		s.dial()
		<-started
	}
	s.expectRefusal(s.dial(), "")
	first.Close()
	s.dial()
	(<-s.accepted).Close()
	s.Close() // would hang if it left a refusal waiting
}
