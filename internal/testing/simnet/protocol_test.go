package simnet

import (
	"context"
	"io"
	"net"
	"net/http"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/credentials/insecure"
	"google.golang.org/grpc/health"
	healthpb "google.golang.org/grpc/health/grpc_health_v1"
	"google.golang.org/grpc/status"
)

func serveHealth(ctx context.Context, h *Host) (stop func()) {
	server := grpc.NewServer()
	healthpb.RegisterHealthServer(server, health.NewServer())
	listener := must(h.Env().Network.Listen(ctx, ":7400"))
	go func() { _ = server.Serve(listener) }()
	return server.Stop
}

func dialHealth(from, to *Host) *grpc.ClientConn {
	return must(grpc.NewClient("passthrough:///"+to.Addr(7400),
		grpc.WithTransportCredentials(insecure.NewCredentials()), grpc.WithContextDialer(from.Env().Network.Dial)))
}

func check(ctx context.Context, conn *grpc.ClientConn) codes.Code {
	ctx, cancel := context.WithTimeout(ctx, 10*time.Second)
	defer cancel()
	_, err := healthpb.NewHealthClient(conn).Check(ctx, &healthpb.HealthCheckRequest{}, grpc.WaitForReady(true))
	return status.Code(err)
}

func TestGRPCRidesThroughEveryFault(t *testing.T) {
	withPair(t, func(p *pair) {
		ctx := p.t.Context()
		defer serveHealth(ctx, p.b)()
		conn := dialHealth(p.a, p.b)
		defer func() { _ = conn.Close() }()
		restart := func() { p.t.Cleanup(serveHealth(ctx, p.b)) }
		for i, fault := range []struct{ begin, end func() }{
			{func() { p.Cut(p.b, p.a) }, p.HealAll},
			{p.b.Freeze, p.b.Thaw},
			{p.b.Crash, restart},
			{p.b.PowerOff, restart},
		} {
			fault.begin()
			if check(ctx, conn) == codes.OK {
				p.t.Fatalf("a call succeeded during fault %d", i)
			}
			fault.end()
			time.Sleep(time.Minute)
			if code := check(ctx, conn); code != codes.OK {
				p.t.Fatalf("after fault %d: %v", i, code)
			}
		}
	})
}

func TestHTTPServesByName(t *testing.T) {
	withPair(t, func(p *pair) {
		p.SetDNS("origin", p.b)
		server := &http.Server{ReadHeaderTimeout: time.Second, Handler: http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			_, _ = io.WriteString(w, r.URL.Path)
		})}
		go func() { _ = server.Serve(p.listener) }()
		client := &http.Client{Transport: &http.Transport{DialContext: func(ctx context.Context, _, addr string) (net.Conn, error) {
			return p.a.Env().Network.Dial(ctx, addr)
		}}}
		for _, path := range []string{"/one", "/two"} {
			response := must(client.Do(must(http.NewRequestWithContext(p.t.Context(), http.MethodGet, "http://origin"+path, nil)))) //nolint:bodyclose // It is closed below.
			body := must(io.ReadAll(response.Body))
			_ = response.Body.Close()
			if string(body) != path {
				p.t.Fatalf("got %q", body)
			}
		}
	})
}

func TestFullMeshOfAHundredHosts(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const size, rounds = 100, 3
		n := New(1)
		defer n.Close()
		hosts := make([]*Host, size)
		for i := range hosts {
			hosts[i] = n.NewHost()
			go echo(must(hosts[i].Env().Network.Listen(t.Context(), ":7")))
		}
		var callers sync.WaitGroup
		for i, from := range hosts {
			for _, to := range hosts[:i] {
				callers.Go(func() {
					c := must(from.Env().Network.Dial(t.Context(), to.Addr(7)))
					for range rounds {
						write(c, "x")
						must(c.Read(make([]byte, 1)))
					}
				})
			}
		}
		callers.Wait()
		if got, want := n.Stats().Writes, size*(size-1)*rounds; got != want {
			t.Fatalf("%d writes, want %d", got, want)
		}
	})
}

func echo(listener net.Listener) {
	for c, err := listener.Accept(); err == nil; c, err = listener.Accept() {
		go func(c net.Conn) { _, _ = io.CopyBuffer(c, c, make([]byte, 16)) }(c)
	}
}
