package client_test

import (
	"bytes"
	"errors"
	"io"
	"log"
	"net"
	"net/http"
	"net/http/httputil"
	"net/url"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/hearthcache/hearth/cache"
	"github.com/hearthcache/hearth/client"
	"github.com/hearthcache/hearth/internal/testing/testcert"
	"github.com/hearthcache/hearth/internal/testing/testcluster"
	"github.com/hearthcache/hearth/node"
)

// proxy speaks only HTTP/2, on both sides.
type proxy struct {
	addr               string
	connections, calls atomic.Int64
}

// startProxy ends TLS at the proxy if there is an authority.
func startProxy(t *testing.T, to string, authority *testcert.Authority) *proxy {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	p := &proxy{addr: listener.Addr().String()}
	var protocols http.Protocols
	protocols.SetUnencryptedHTTP2(true)
	upstream := &http.Transport{Protocols: new(protocols)}
	protocols.SetHTTP2(true)
	server := &http.Server{
		Protocols: &protocols,
		// Streams are flushed as they come. A FlushInterval would also flush the headers of a
		// refusal, which gRPC reads only if they end the stream.
		Handler: &httputil.ReverseProxy{Transport: upstream, ErrorLog: log.New(io.Discard, "", 0), Rewrite: func(r *httputil.ProxyRequest) {
			p.calls.Add(1)
			r.SetURL(&url.URL{Scheme: "http", Host: to})
		}},
		ConnState: func(_ net.Conn, state http.ConnState) {
			if state == http.StateNew {
				p.connections.Add(1)
			}
		},
	}
	var serving sync.WaitGroup
	serving.Go(func() {
		if authority == nil {
			_ = server.Serve(listener)
		} else {
			_ = server.ServeTLS(listener, authority.CertFile, authority.KeyFile)
		}
	})
	t.Cleanup(func() {
		_ = server.Close()
		serving.Wait()
		upstream.CloseIdleConnections()
	})
	return p
}

func TestClientFallsBackToGRPCBehindAnHTTP2Proxy(t *testing.T) {
	const token = "writer-0123456789abcdef0123456789"
	cluster := testcluster.New(t)
	cluster.Partitions, cluster.Config.Security = 64, node.Security{WriteTokens: []string{token}}
	addr := cluster.Add().Addrs().Client
	for name, authority := range map[string]*testcert.Authority{"plain": nil, "tls": testcert.New(t)} {
		t.Run(name, func(t *testing.T) {
			p := startProxy(t, addr, authority)
			config := client.Config{Addrs: []string{p.addr}, Token: token}
			if authority != nil {
				config.TLS = authority.Client()
			}
			c, err := client.New(t.Context(), config)
			if err != nil {
				t.Fatal(err)
			}
			defer c.Close()
			want := bytes.Repeat([]byte(name), 1<<20)
			err = c.Cache("default").Set(t.Context(), "k", want)
			got, getErr := c.Cache("default").Get(t.Context(), "k")
			if err = errors.Join(err, getErr); err != nil || !bytes.Equal(got, want) {
				t.Fatalf("got %d bytes, %v", len(got), err)
			}
			if p.connections.Load() != 1 || p.calls.Load() != 1 {
				t.Errorf("the proxy had %d connections and %d calls, want one of each", p.connections.Load(), p.calls.Load())
			}
			config.Token = "wrong"
			_ = refused(t.Context(), t, config, cache.ErrUnauthorized, "the token is missing or wrong")
		})
	}
}
