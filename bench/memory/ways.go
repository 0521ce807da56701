package main

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"net"
	"net/http"
	"strings"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/credentials/insecure"

	"github.com/hearthcache/hearth/cache"
	"github.com/hearthcache/hearth/client"
	"github.com/hearthcache/hearth/internal/loadgen"
	"github.com/hearthcache/hearth/internal/netenv"
	"github.com/hearthcache/hearth/internal/testing/resptest"
	"github.com/hearthcache/hearth/internal/wake"
	"github.com/hearthcache/hearth/transport"
)

const (
	// loadedCache has an origin, and is Redis database 1.
	loadedCache = "loaded"
	loadedKeys  = 1_000_000
	wayPause    = 5 * time.Millisecond
)

// loadedValue is what the origin has for a key, and what is written to it.
func loadedValue(key string) []byte { return []byte(strings.Repeat(key, 100)) }

func serveOrigin(w http.ResponseWriter, r *http.Request) {
	_, _ = w.Write(loadedValue(r.URL.Path[1:])) //nolint:gosec // No browser reads it.
}

// way is one way in to the loaded cache. It is for one goroutine.
type way struct {
	name  string
	get   func(ctx context.Context, key string) ([]byte, error)
	set   func(ctx context.Context, key string, value []byte) error
	close func() error
	calls int
}

// run reads and writes until ctx ends. It tolerates no error.
func (w *way) run(ctx context.Context) error {
	for ; wake.After(ctx, wayPause); w.calls++ {
		if err := w.call(ctx, fmt.Sprint("key-", rand.IntN(1+rand.IntN(loadedKeys)))); err != nil && ctx.Err() == nil {
			return fmt.Errorf("through %s: %w", w.name, err)
		}
	}
	return nil
}

func (w *way) call(ctx context.Context, key string) error {
	ctx, cancel := context.WithTimeout(ctx, callTimeout)
	defer cancel()
	if w.calls%4 == 0 {
		return w.set(ctx, key, loadedValue(key))
	}
	value, err := w.get(ctx, key)
	if err == nil && !bytes.Equal(value, loadedValue(key)) {
		err = fmt.Errorf("%w: %s has %.40q", loadgen.ErrWrongValue, key, value)
	}
	return err
}

// openWays returns those that it could open, even with an error. They use the nodes that are never restarted.
func openWays(ctx context.Context, s *subject, embedded *cache.Cache) ([]*way, error) {
	first, second := s.Nodes[0], s.Nodes[1]
	ways := []*way{
		throughCache("an embedded node", embedded, func() error { return nil }),
		throughHTTP(second.Admin),
	}
	for _, open := range []func() (*way, error){
		func() (*way, error) { return throughSDK(ctx, "the direct pipe", first.Addr, false) },
		func() (*way, error) { return throughSDK(ctx, "gRPC's pipe", second.Addr, true) },
		func() (*way, error) { return throughGRPC(first.Addr) },
		func() (*way, error) { return throughRedis(ctx, first.Redis) },
	} {
		w, err := open()
		if err != nil {
			return ways, err
		}
		ways = append(ways, w)
	}
	return ways, nil
}

func throughCache(name string, c *cache.Cache, closer func() error) *way {
	set := func(ctx context.Context, key string, value []byte) error { return c.Set(ctx, key, value) }
	return &way{name: name, get: c.Get, set: set, close: closer}
}

func throughSDK(ctx context.Context, name, addr string, grpcOnly bool) (*way, error) {
	env := netenv.From(ctx)
	env.GRPCOnly = grpcOnly
	c, err := client.New(netenv.With(ctx, env), client.Config{Addrs: []string{addr}})
	if err != nil {
		return nil, err
	}
	return throughCache(name, c.Cache(loadedCache), c.Close), nil
}

func throughGRPC(addr string) (*way, error) {
	conn, err := grpc.NewClient(addr, grpc.WithTransportCredentials(insecure.NewCredentials()), grpc.WithNoProxy())
	if err != nil {
		return nil, err
	}
	stub := transport.NewCacheClient(conn)
	return &way{
		name: "plain gRPC", close: conn.Close,
		get: func(ctx context.Context, key string) ([]byte, error) {
			response, err := stub.Get(ctx, &transport.GetRequest{Cache: loadedCache, KeyForm: &transport.GetRequest_Key{Key: key}})
			return response.GetEntry().GetValue(), err
		},
		set: func(ctx context.Context, key string, value []byte) error {
			_, err := stub.Set(ctx, &transport.SetRequest{
				Cache: loadedCache, KeyForm: &transport.SetRequest_Key{Key: key}, ValueForm: &transport.SetRequest_Value{Value: value},
			})
			return err
		},
	}, nil
}

func throughHTTP(addr string) *way {
	connections := &http.Transport{}
	send := func(ctx context.Context, method, key string, value []byte) ([]byte, error) {
		request, err := http.NewRequestWithContext(ctx, method, "http://"+addr+"/v1/caches/"+loadedCache+"/keys/"+key, bytes.NewReader(value))
		if err != nil {
			return nil, err
		}
		response, err := connections.RoundTrip(request)
		if err != nil {
			return nil, err
		}
		defer response.Body.Close()
		body, err := io.ReadAll(response.Body)
		if err == nil && response.StatusCode/100 != 2 {
			err = fmt.Errorf("%s: %s", response.Status, body)
		}
		return body, err
	}
	return &way{
		name:  "HTTP",
		close: func() error { connections.CloseIdleConnections(); return nil },
		get:   func(ctx context.Context, key string) ([]byte, error) { return send(ctx, http.MethodGet, key, nil) },
		set: func(ctx context.Context, key string, value []byte) error {
			_, err := send(ctx, http.MethodPut, key, value)
			return err
		},
	}
}

func throughRedis(ctx context.Context, addr string) (*way, error) {
	dialled, err := new(net.Dialer).DialContext(ctx, "tcp", addr)
	if err != nil {
		return nil, err
	}
	conn := resptest.New(dialled)
	send := func(args ...string) ([]byte, error) {
		_ = conn.SetDeadline(time.Now().Add(callTimeout))
		reply, err := conn.Do(args...)
		if err == nil && reply.Failed() {
			err = errors.New(reply.Text)
		}
		return []byte(reply.Text), err
	}
	if _, err := send("SELECT", "1"); err != nil {
		return nil, errors.Join(err, conn.Close())
	}
	return &way{
		name: "the Redis protocol", close: conn.Close,
		get: func(_ context.Context, key string) ([]byte, error) { return send("GET", key) },
		set: func(_ context.Context, key string, value []byte) error {
			_, err := send("SET", key, string(value))
			return err
		},
	}, nil
}
