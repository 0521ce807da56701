package security

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"strings"
	"sync"
	"testing"
	"time"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/metadata"
	"google.golang.org/grpc/status"

	"github.com/hearthcache/hearth/cache"
	"github.com/hearthcache/hearth/client"
	"github.com/hearthcache/hearth/node"
	"github.com/hearthcache/hearth/transport"
)

// expectAfter checks that want has passed since start, and at most a second more.
func expectAfter(t *testing.T, start time.Time, want time.Duration) {
	t.Helper()
	if took := time.Since(start); took < want || took > want+time.Second {
		t.Errorf("it took %v, want %v", took, want)
	}
}

func (s *site) expectError(err, kind error, about string) {
	s.t.Helper()
	if !errors.Is(err, kind) || !strings.Contains(err.Error(), about) {
		s.t.Errorf("got %v, want %v about %q", err, kind, about)
	}
}

func (s *site) expectHTTP(line, body string, status int, about string) {
	s.t.Helper()
	if got, answer := s.http(s.Members[0], adminToken, line, body); got != status || !strings.Contains(answer, about) {
		s.t.Errorf("%.60s: got %d %.200s, want %d about %q", line, got, answer, status, about)
	}
}

func TestAConnectionPastTheLimitIsToldSoAtOnce(t *testing.T) {
	simulate(t, func(t *testing.T, s *site) {
		s.secure()
		s.Config.Limits.MaxConnections = 1
		s.Grow(3) // whose links the limit must leave alone
		first, err := s.connect(readToken)
		s.must(err)
		held, err := s.outside.Network.Dial(t.Context(), s.Members[0].Addrs().Admin)
		s.must(err)

		start, conn := time.Now(), s.grpc()
		s.expectError(errOf(s.connect(readToken)), cache.ErrOverloaded, "max_connections")
		s.expectCode(call(s.as(readToken), conn, transport.Cache_Count_FullMethodName), codes.ResourceExhausted, "max_connections")
		s.expectHTTP("GET /v1/cluster", "", http.StatusServiceUnavailable, "max_connections")
		expectAfter(t, start, 0)
		s.must(errOf(first.Cache("default").Count(t.Context())))

		s.must(errors.Join(first.Close(), held.Close(), conn.Close()))
		time.Sleep(time.Second)
		s.must(errOf(s.connect(readToken)))
		s.expectHTTP("GET /v1/cluster", "", http.StatusOK, "")
	})
}

func TestACallPastMaxStreamsIsRefusedAtOnce(t *testing.T) {
	simulate(t, func(t *testing.T, s *site) {
		s.Config.Limits.MaxStreams = 3
		s.Grow(1)
		rpc, count := transport.NewCacheClient(s.grpc()), &transport.CountRequest{Cache: "default"}
		ctx, cancel := context.WithCancel(t.Context())
		defer cancel()
		for range 3 {
			watch, err := rpc.Watch(ctx, &transport.WatchRequest{Cache: "default"})
			s.must(err)
			s.must(errOf(watch.Header()))
		}
		start := time.Now()
		s.expectCode(errOf(rpc.Count(t.Context(), count)), codes.ResourceExhausted, "max_streams")
		expectAfter(t, start, 0)
		s.expectHTTP("GET /metrics", "", http.StatusOK, "\nhearth_overloaded_requests_total 1\n")
		s.must(errOf(transport.NewCacheClient(s.grpc()).Count(t.Context(), count)))
		cancel()
		time.Sleep(time.Second)
		s.must(errOf(rpc.Count(t.Context(), count)))
	})
}

func TestAnOperationPastMaxInFlightIsRefusedAtOnceAndHitsGoOn(t *testing.T) {
	simulate(t, func(t *testing.T, s *site) {
		s.Config.Limits.MaxInFlight = 4
		s.Config.Caches = map[string]node.CacheConfig{"slow": {Loader: func(context.Context, string) (node.Loaded, error) {
			time.Sleep(3 * time.Second)
			return node.Loaded{}, nil
		}}}
		s.Grow(1)
		c := s.Client(client.Config{}).Cache("slow")
		s.must(c.Set(t.Context(), "hit", nil))
		var waiting sync.WaitGroup
		for i := range 4 {
			waiting.Go(func() {
				if _, err := c.Get(t.Context(), fmt.Sprint(i)); err != nil {
					t.Errorf("a read within the limit: %v", err)
				}
			})
		}
		time.Sleep(time.Second)

		start := time.Now()
		s.expectError(errOf(c.Get(t.Context(), "k")), cache.ErrOverloaded, "max_in_flight")
		s.expectCode(errOf(transport.NewCacheClient(s.grpc()).Get(t.Context(), &transport.GetRequest{Cache: "slow", KeyForm: &transport.GetRequest_Key{Key: "k"}})),
			codes.ResourceExhausted, "max_in_flight")
		s.expectHTTP("GET /v1/caches/slow/keys/k", "", http.StatusServiceUnavailable, "max_in_flight")
		s.must(errOf(c.Get(t.Context(), "hit")))
		expectAfter(t, start, 0)
		waiting.Wait()
		s.must(errOf(c.Get(t.Context(), "k")))
	})
}

func TestAWatcherPastTheLimitIsRefused(t *testing.T) {
	simulate(t, func(t *testing.T, s *site) {
		s.Partitions = 4
		s.Grow(1)
		for range 4096 {
			watcher, err := s.Members[0].Cache("default").Watch(t.Context(), "")
			s.must(err)
			t.Cleanup(watcher.Close)
		}
		s.expectError(errOf(s.Client(client.Config{}).Cache("default").Watch(t.Context(), "")), cache.ErrOverloaded, "4096 watchers")
		s.expectHTTP("GET /metrics", "", http.StatusOK, "\nhearth_overloaded_requests_total 1\n")
	})
}

func TestWhatIsTooLargeIsRefusedAtOnceAndChangesNothing(t *testing.T) {
	const limit = 1000
	simulate(t, func(t *testing.T, s *site) {
		s.Config.MaxValueSize = limit
		s.Grow(1)
		ctx, start := t.Context(), time.Now()
		c, rpc := s.Client(client.Config{}).Cache("default"), transport.NewCacheClient(s.grpc())
		text := func(n int) string { return strings.Repeat("x", n) }
		set := func(key string, size int) error {
			return errOf(rpc.Set(ctx, &transport.SetRequest{
				Cache: "default", KeyForm: &transport.SetRequest_Key{Key: key}, ValueForm: &transport.SetRequest_Text{Text: text(size)},
			}))
		}
		s.must(errors.Join(set("k", limit), set(text(16<<10), 0), c.Set(ctx, "m", nil, cache.WithMetadata(map[string]string{"a": text(8<<10 - 1)}))))

		s.expectError(c.Set(ctx, "k", make([]byte, limit+1)), cache.ErrTooLarge, "max_value_size")
		s.expectError(c.Set(ctx, text(16<<10+1), nil), cache.ErrTooLarge, "key")
		s.expectError(c.Set(ctx, "k", nil, cache.WithMetadata(map[string]string{"a": text(8 << 10)})), cache.ErrTooLarge, "metadata")
		s.expectCode(set("k", limit+1), codes.InvalidArgument, "max_value_size")
		s.expectCode(set(text(16<<10+1), 0), codes.InvalidArgument, "key")
		s.expectCode(set("k", limit+1<<20), codes.ResourceExhausted, "larger than max")
		s.expectCode(errOf(rpc.DeleteMany(ctx, &transport.DeleteManyRequest{Cache: "default", Keys: strings.Split(strings.Repeat("k", 1025), "")})),
			codes.InvalidArgument, "1024")
		padded := metadata.AppendToOutgoingContext(ctx, "padding", text(16<<10))
		if _, err := rpc.Flush(padded, &transport.FlushRequest{Cache: "default"}); status.Code(err) != codes.Internal {
			t.Errorf("with large headers: %v", err)
		}
		s.expectHTTP("PUT /v1/caches/default/keys/k", text(limit+1), http.StatusRequestEntityTooLarge, "max_value_size")
		s.expectHTTP("PUT /v1/caches/default/keys/"+text(16<<10+1), "", http.StatusRequestEntityTooLarge, "key")
		s.expectHTTP("PUT /v1/caches/default/keys/"+text(72<<10), "", http.StatusRequestHeaderFieldsTooLarge, "")
		s.expectHTTP("GET /v1/caches/default/keys/k", "", http.StatusOK, text(limit))
		expectAfter(t, start, 0)
	})
}

func TestAConnectionThatSaysNothingIsClosed(t *testing.T) {
	simulate(t, func(t *testing.T, s *site) {
		s.secure()
		s.Grow(1)
		addrs := s.Members[0].Addrs()
		for addr, want := range map[string]time.Duration{addrs.Client: 10 * time.Second, addrs.Admin: 10 * time.Second, addrs.Peer: 4 * time.Second} {
			start := time.Now()
			conn, err := s.outside.Network.Dial(t.Context(), addr)
			s.must(err)
			s.must(conn.SetDeadline(start.Add(time.Minute)))
			_, _ = io.ReadAll(conn)
			expectAfter(t, start, want)
		}
	})
}
