package security

import (
	"context"
	"errors"
	"io"
	"net/http"
	"os"
	"regexp"
	"strings"
	"testing"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/health/grpc_health_v1"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/types/known/emptypb"

	"github.com/hearthcache/hearth/cache"
	"github.com/hearthcache/hearth/client"
	"github.com/hearthcache/hearth/internal/pipepb"
	"github.com/hearthcache/hearth/transport"
)

var (
	notTokens = []string{"", wrongToken, adminToken[:len(adminToken)-1], adminToken + "x", clusterSecret}
	// ranks orders the roles, and tokens has a token of each rank.
	ranks  = map[string]int{"none": 0, "read": 1, "write": 2, "admin": 3}
	tokens = []string{"", readToken, writeToken, adminToken}
)

// documented returns the groups of each match of pattern in a page of the docs.
func documented(t *testing.T, page, pattern string) [][]string {
	text, err := os.ReadFile("../../docs/" + page)
	rows := regexp.MustCompile("(?m)"+pattern).FindAllStringSubmatch(string(text), -1)
	if len(rows) == 0 {
		t.Fatalf("%s has no %s: %v", page, pattern, err)
	}
	return rows
}

func errOf[T any](_ T, err error) error { return err }

// call sends an empty request to a method of any kind, and awaits one response.
func call(ctx context.Context, conn *grpc.ClientConn, method string) error {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	stream, err := conn.NewStream(ctx, &grpc.StreamDesc{ClientStreams: true, ServerStreams: true}, method)
	if err != nil {
		return err
	}
	_ = stream.SendMsg(new(emptypb.Empty)) // RecvMsg has the cause of a failure
	_ = stream.CloseSend()
	if err := stream.RecvMsg(new(emptypb.Empty)); !errors.Is(err, io.EOF) {
		return err
	}
	return nil
}

func TestEveryRPCNeedsItsDocumentedRole(t *testing.T) {
	needs := map[string]int{
		pipepb.Pipe_Open_FullMethodName: 1, grpc_health_v1.Health_Watch_FullMethodName: 1, grpc_health_v1.Health_List_FullMethodName: 1,
		"/grpc.reflection.v1.ServerReflection/ServerReflectionInfo":      1,
		"/grpc.reflection.v1alpha.ServerReflection/ServerReflectionInfo": 1,
	}
	others := len(needs)
	for _, row := range documented(t, "grpc.md", "^\\| (`.*`) \\| (read|write) \\|") {
		for method := range strings.SplitSeq(strings.ReplaceAll(row[1], "`", ""), ", ") {
			needs["/hearth.v1.Cache/"+method] = ranks[row[2]]
		}
	}
	if service := transport.Cache_ServiceDesc; len(needs)-others != len(service.Methods)+len(service.Streams) {
		t.Fatalf("grpc.md does not give a role for every method: %v", needs)
	}
	simulate(t, func(t *testing.T, s *site) {
		s.secure()
		s.Grow(1)
		conn := s.grpc()
		for method, needed := range needs {
			for _, token := range notTokens {
				if err := call(s.as(token), conn, method); reasonOf(err) != transport.Reason_REASON_UNAUTHORIZED || strings.Contains(err.Error(), hush) {
					t.Errorf("%s with %q: %v", method, token, err)
				}
			}
			for rank := 1; rank < len(tokens); rank++ {
				code := status.Code(call(s.as(tokens[rank]), conn, method))
				if (code == codes.PermissionDenied) != (rank < needed) || code == codes.Unauthenticated || code == codes.Unimplemented {
					t.Errorf("%s with %q: %v", method, tokens[rank], code)
				}
			}
		}
		s.must(call(s.as(""), conn, grpc_health_v1.Health_Check_FullMethodName))
		s.expectCode(call(s.as(adminToken), s.dial(s.Members[0].Addrs().Client, nil), transport.Cache_Count_FullMethodName), codes.Unavailable, "")
	})
}

func TestEveryAdminRouteNeedsItsDocumentedRole(t *testing.T) {
	fill := strings.NewReplacer("{cache}", "default", "{key}", "k", "{profile}", "", "{file}", "main.js")
	routes := documented(t, "admin.md", "^\\| `([A-Z]+ /\\S*)` \\| (\\w+) \\|")
	simulate(t, func(t *testing.T, s *site) {
		s.secure()
		s.Grow(1)
		m := s.Members[0]
		expect := func(token, line string, want int) {
			if got, body := s.http(m, token, line, ""); got != want || strings.Contains(body, hush) {
				t.Errorf("%s with %q: %d %.200s, want %d", line, token, got, body, want)
			}
		}
		for _, route := range routes {
			line, needed := fill.Replace(route[1]), ranks[route[2]]
			if needed == 0 {
				expect("", line, http.StatusOK)
				continue
			}
			for _, token := range notTokens {
				expect(token, line, http.StatusUnauthorized)
			}
			for _, token := range tokens[1:needed] {
				expect(token, line, http.StatusForbidden)
			}
		}
		expect(writeToken, "PUT /v1/caches/default/keys/k", http.StatusNoContent)
		expect(readToken, "GET /v1/caches/default/keys/k", http.StatusOK)
		expect(adminToken, "POST /v1/drain", http.StatusAccepted)
	})
}

func TestTheSDKNeedsATokenAndCannotWriteWithOneToRead(t *testing.T) {
	simulate(t, func(t *testing.T, s *site) {
		s.secure()
		s.Grow(2)
		for _, token := range notTokens {
			if _, err := s.connect(token); !errors.Is(err, cache.ErrUnauthorized) || strings.Contains(err.Error(), hush) {
				t.Errorf("connecting with %q: %v", token, err)
			}
		}
		ctx, value := t.Context(), []byte("2")
		s.must(s.Client(client.Config{Token: writeToken, TLS: s.tls}).Cache("default").Set(ctx, "k", []byte("1")))
		// Through each node alone, so that one of them forwards.
		for _, m := range s.Members {
			c := s.Client(client.Config{Token: readToken, TLS: s.tls}, m).Cache("default")
			before, err := c.GetEntry(ctx, "k")
			s.must(err)
			_, _, swapped := c.Swap(ctx, "k", value)
			for name, err := range map[string]error{
				"Set": c.Set(ctx, "k", value), "Delete": c.Delete(ctx, "k"), "Flush": c.Flush(ctx), "Swap": swapped,
				"SetIfAbsent": errOf(c.SetIfAbsent(ctx, "new", value)), "Replace": errOf(c.Replace(ctx, "k", value)),
				"CompareAndSwap":   errOf(c.CompareAndSwap(ctx, "k", before.Version, value)),
				"CompareAndDelete": errOf(c.CompareAndDelete(ctx, "k", before.Version)),
				"Take":             errOf(c.Take(ctx, "k")), "Increment": errOf(c.Increment(ctx, "k", 1)),
				"SetLifetimes": c.SetLifetimes(ctx, "k", cache.WithTTL(time.Second)), "ResetLifetimes": c.ResetLifetimes(ctx, "k"),
				"SetMany":    firstError(c.SetMany(ctx, []cache.Item{{Key: "k", Value: value}})),
				"DeleteMany": firstError(c.DeleteMany(ctx, []string{"k"})),
				"GetOrLoad":  errOf(c.GetOrLoad(ctx, "new", func(context.Context) ([]byte, error) { return value, nil })),
			} {
				if !errors.Is(err, cache.ErrForbidden) {
					t.Errorf("%s: %v", name, err)
				}
			}
			after, err := c.GetEntry(ctx, "k")
			if n, _ := c.Count(ctx); err != nil || after.Version != before.Version || n != 1 {
				t.Errorf("after the refusals there are %d entries, and k is %+v, %v", n, after, err)
			}
		}
	})
}

func firstError(results []cache.Result, err error) error {
	if err != nil {
		return err
	}
	return results[0].Err
}

func TestRevokingATokenEndsItsPipeAndNoOther(t *testing.T) {
	simulate(t, func(t *testing.T, s *site) {
		s.secure()
		file := s.write("", wrongToken)
		s.Config.Security.WriteTokenFile = file
		s.Grow(1)
		revoked, err := s.connect(wrongToken)
		s.must(err)
		watcher, err := revoked.Cache("default").Watch(t.Context(), "")
		s.must(err)
		defer watcher.Close()
		idle, kept := s.openPipe(wrongToken), s.openPipe(readToken)

		s.write(file, "# nobody")
		start := time.Now()
		s.expectCode(endOf(idle), codes.Unauthenticated, "token")
		expectAfter(t, start, 0)

		s.must(s.Members[0].Cache("default").Set(t.Context(), "k", nil))
		ctx := s.as("")
		if _, err := revoked.Cache("default").Get(ctx, "k"); !errors.Is(err, cache.ErrUnauthorized) {
			t.Errorf("a read with the revoked token: %v", err)
		}
		for event, err := watcher.Next(ctx); err == nil; event, err = watcher.Next(ctx) {
			if event.Key != "" {
				t.Errorf("the revoked token still watches: %+v", event)
			}
		}
		s.expectCode(endOf(kept), codes.DeadlineExceeded, "")
	})
}

func TestRevokingATokenEndsItsWatchRPC(t *testing.T) {
	simulate(t, func(t *testing.T, s *site) {
		s.secure()
		file := s.write("", wrongToken)
		s.Config.Security.ReadTokenFile = file
		s.Grow(1)
		watch, err := transport.NewCacheClient(s.grpc()).Watch(s.as(wrongToken), &transport.WatchRequest{Cache: "default"})
		s.must(err)
		s.must(errOf(watch.Header()))

		s.write(file, "# nobody")
		time.Sleep(reloadTime)
		s.must(s.Members[0].Cache("default").Set(t.Context(), "k", nil))
		s.expectCode(errOf(watch.Recv()), codes.Unauthenticated, "token")
	})
}

func TestATokenMovedToALesserRoleLosesItsWritesOnAnOpenPipe(t *testing.T) {
	simulate(t, func(t *testing.T, s *site) {
		s.secure()
		file := s.write("", readToken)
		s.Config.Security.WriteTokenFile = file
		s.Grow(1)
		c := s.Client(client.Config{Token: readToken, TLS: s.tls}).Cache("default")
		s.must(c.Set(t.Context(), "k", nil))
		s.write(file, "# nobody")
		time.Sleep(reloadTime)
		if err := c.Delete(t.Context(), "k"); !errors.Is(err, cache.ErrForbidden) {
			t.Errorf("got %v", err)
		}
		s.must(errOf(c.Get(t.Context(), "k")))
	})
}
