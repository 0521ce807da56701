package admin

import (
	"bufio"
	"context"
	"fmt"
	"io"
	"net"
	"net/http"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/hearthcache/hearth/internal/testing/simnet"
	"github.com/hearthcache/hearth/internal/testing/testcert"
	"github.com/hearthcache/hearth/internal/wire"
	"github.com/hearthcache/hearth/node/internal/security"
)

// simulated is a fixture on a simulated network and clock.
type simulated struct {
	*fixture
	// send opens a connection and writes text to it.
	send func(text string) net.Conn
}

func simulate(t *testing.T, config func() Config, test func(t *testing.T, s simulated)) {
	synctest.Test(t, func(t *testing.T) {
		network := simnet.New(1)
		t.Cleanup(network.Close)
		server, client := network.NewHost(), network.NewHost().Env().Network
		l, err := server.Env().Network.Listen(t.Context(), server.Addr(7401))
		if err != nil {
			t.Fatal(err)
		}
		dial := func(ctx context.Context, _, addr string) (net.Conn, error) { return client.Dial(ctx, addr) }
		test(t, simulated{startOn(t, l, config(), &http.Transport{DialContext: dial}), func(text string) net.Conn {
			conn, err := client.Dial(t.Context(), server.Addr(7401))
			if err != nil {
				t.Fatal(err)
			}
			_, _ = io.WriteString(conn, text)
			return conn
		}})
	})
}

func plain() Config { return Config{Node: &fakeNode{}} }

func head(method string, length int) string {
	return fmt.Sprintf("%s %sk HTTP/1.1\r\nHost: localhost\r\nContent-Length: %d\r\n\r\n", method, keys, length)
}

func answerOn(conn net.Conn) answer {
	return read(http.ReadResponse(bufio.NewReader(conn), nil))
}

func expectAfter(t *testing.T, start time.Time, want time.Duration) {
	t.Helper()
	if took := time.Since(start); took < want || took > want+time.Second {
		t.Errorf("it took %v, want %v", took, want)
	}
}

func TestASilentOrIdleConnectionIsClosed(t *testing.T) {
	simulate(t, plain, func(t *testing.T, s simulated) {
		for text, want := range map[string]time.Duration{
			"": headerTimeout, "GET / HTTP/1.1\r\nHost:": headerTimeout, head("GET", 5): patience, head("GET", 0): idleTimeout,
			// net/http answers these itself, and waits for their bodies.
			"PUT / HTTP/1.1\r\nHost: localhost\r\nExpect: more\r\nContent-Length: 5\r\n\r\n": patience,
			"OPTIONS * HTTP/1.1\r\nHost: localhost\r\nContent-Length: 5\r\n\r\n":             patience,
		} {
			start, conn := time.Now(), s.send(text)
			_ = conn.SetDeadline(start.Add(time.Hour))
			_, _ = io.ReadAll(conn)
			expectAfter(t, start, want)
		}
	})
}

func TestATrickledBodyIsRefusedAndASteadyOneIsNot(t *testing.T) {
	simulate(t, plain, func(_ *testing.T, s simulated) {
		upload := func(perSecond int) answer {
			const seconds = 60
			conn := s.send(head("PUT", seconds*perSecond))
			var sender sync.WaitGroup
			defer sender.Wait()
			defer conn.Close()
			sender.Go(func() {
				for range seconds {
					time.Sleep(time.Second)
					if _, err := conn.Write(make([]byte, perSecond)); err != nil {
						return
					}
				}
			})
			return answerOn(conn)
		}
		s.expect(upload(minRate), 204, "")
		s.expect(upload(minRate/2), 408, "too_slow")
	})
}

func TestTimeSpentInTheNodeIsNotHeldAgainstTheClient(t *testing.T) {
	slow := &fakeNode{answer: func(ctx context.Context, _ *wire.Request) wire.Response {
		if time.Sleep(2 * patience); ctx.Err() != nil {
			return wire.Response{Status: wire.Unavailable}
		}
		return wire.Response{}
	}}
	simulate(t, func() Config { return Config{Node: slow} }, func(_ *testing.T, s simulated) {
		s.expect(s.do("GET "+keys+"k", nil), 200, "")
		s.expect(s.do("PUT "+keys+"k", strings.NewReader("v")), 204, "")
		s.expect(s.do("PUT "+keys+"k", unsized("v")), 204, "")
	})
}

func TestWhatIsTooLargeIsRefusedBeforeItIsSent(t *testing.T) {
	simulate(t, plain, func(t *testing.T, s simulated) {
		start := time.Now()
		s.expect(answerOn(s.send(head("PUT", wire.MaxValue+1))), 413, "too_large")
		s.expect(s.do("GET /healthz", nil, "Padding: "+strings.Repeat("x", maxHeaderBytes+8<<10)), 431, "")
		expectAfter(t, start, 0)
	})
}

func TestLargeUploadsTakeTurnsWithinTheirRoom(t *testing.T) {
	const size, uploads = 1 << 20, 40
	var held, most atomic.Int64
	node := &fakeNode{answer: func(_ context.Context, request *wire.Request) wire.Response {
		most.Store(max(most.Load(), held.Add(int64(len(request.Value)))))
		time.Sleep(10 * time.Millisecond)
		held.Add(-int64(len(request.Value)))
		return wire.Response{}
	}}
	simulate(t, func() Config { return Config{Node: node, MaxValueSize: 2 * size} }, func(t *testing.T, s simulated) {
		value := strings.Repeat("v", size)
		var senders sync.WaitGroup
		for range uploads / 2 {
			senders.Go(func() { s.expect(s.do("PUT "+keys+"k", strings.NewReader(value)), 204, "") })
			senders.Go(func() { s.expect(s.do("PUT "+keys+"k", unsized(value)), 204, "") })
		}
		senders.Wait()
		if most.Load() > 2*size {
			t.Errorf("%d bytes were held at once", most.Load())
		}
	})
}

func TestAClientThatStopsReadingHoldsItsRoomOnlyForAWhile(t *testing.T) {
	large := strings.Repeat("v", wire.MaxValue)
	node := answering(wire.Response{Value: []byte(large)})
	simulate(t, func() Config { return Config{Node: node} }, func(t *testing.T, s simulated) {
		s.send(head("GET", 0))
		time.Sleep(time.Second)

		start := time.Now()
		s.expect(s.do("PUT "+keys+"k", strings.NewReader("small")), 204, "")
		s.expect(s.do("GET "+keys+"k", nil), 503, "overloaded")
		s.expect(answerOn(s.send(head("PUT", smallValue+1))), 503, "overloaded")
		expectAfter(t, start, 2*roomTimeout)

		time.Sleep(patience - 3*roomTimeout)
		if a := s.do("GET "+keys+"k", nil); a.body != large {
			t.Errorf("after waiting for room: %d %.80s", a.status, a.body)
		}
	})
}

func TestAConnectionPastTheLimitIsToldSo(t *testing.T) {
	authority := testcert.New(t)
	for _, config := range []security.Config{{}, {CertFile: authority.CertFile, KeyFile: authority.KeyFile}} {
		f := start(t, Config{Node: &fakeNode{}, Guard: newGuard(t, config), MaxConnections: 1})
		if config.CertFile != "" {
			f.url = strings.Replace(f.url, "http", "https", 1)
		}
		first, second := *f, *f
		for _, each := range []*fixture{&first, &second} {
			each.client = &http.Client{Transport: &http.Transport{TLSClientConfig: authority.Client()}}
		}
		f.expect(first.do("GET /healthz", nil), 200, "")
		f.expect(second.do("GET /healthz", nil), 503, "overloaded")
		if a := first.do("GET /metrics", nil); !strings.Contains(a.body, `hearth_admin_errors_total{code="overloaded"} 1`) {
			t.Errorf("the refusal is not counted: %d %.80s", a.status, a.body)
		}
	}
}

func TestShutdownWaitsForRequestsUntilItsContextEnds(t *testing.T) {
	node := &fakeNode{answer: func(ctx context.Context, request *wire.Request) wire.Response {
		wait, _ := time.ParseDuration(request.Key)
		select {
		case <-time.After(wait):
			return wire.Response{}
		case <-ctx.Done():
			return wire.Response{Status: wire.Unavailable}
		}
	}}
	for wait, finishes := range map[string]bool{"2s": true, "1h": false} {
		simulate(t, func() Config { return Config{Node: node} }, func(t *testing.T, s simulated) {
			s.send("")
			answered := make(chan answer)
			go func() { answered <- s.do("GET "+keys+wait, nil) }()
			time.Sleep(time.Second)

			start, want := time.Now(), 8*time.Second
			ctx, cancel := context.WithTimeout(t.Context(), want)
			defer cancel()
			s.Shutdown(ctx)
			if finishes {
				want = time.Second
			}
			expectAfter(t, start, want)
			if a := <-answered; (a.status == http.StatusOK) != finishes {
				t.Errorf("a request of %s got %+v", wait, a)
			}
		})
	}
}
