package origin

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"net/http"
	"net/http/httptest"
	"sync"
	"sync/atomic"
	"testing"
	"time"
)

func TestSilentTLSConnectionsAreDroppedThoughTheOriginOffersHTTP2(t *testing.T) {
	const kept = 8
	var (
		arrived sync.WaitGroup
		lost    atomic.Bool
		known   sync.Map
	)
	server := httptest.NewUnstartedServer(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
		if r.ProtoMajor != 1 {
			t.Errorf("a load used %s, where one silent connection would stop them all", r.Proto)
		}
		if !lost.Load() {
			known.Store(r.RemoteAddr, true)
			arrived.Done()
			arrived.Wait()
		} else if _, silent := known.Load(r.RemoteAddr); silent {
			<-r.Context().Done()
			// A client that is closing a TLS connection could still read an answer.
			panic(http.ErrAbortHandler)
		}
	}))
	server.TLS = &tls.Config{NextProtos: []string{"h2", "http/1.1"}}
	server.EnableHTTP2 = true
	server.StartTLS()
	defer server.Close()
	const timeout = 400 * time.Millisecond
	h, err := NewHTTP(HTTPConfig{URL: server.URL + "/{key}", Timeout: timeout})
	if err != nil {
		t.Fatal(err)
	}
	defer h.Close()
	roots := x509.NewCertPool()
	roots.AddCert(server.Certificate())
	h.pool.transport.TLSClientConfig = &tls.Config{RootCAs: roots}

	arrived.Add(kept)
	var loads sync.WaitGroup
	for range kept {
		loads.Go(func() { _, _ = get(t, h, "k") })
	}
	loads.Wait()
	lost.Store(true)
	// A starved machine may cost a second load, but never one for each connection.
	for failed := 0; ; failed++ {
		ctx, cancel := context.WithTimeout(t.Context(), timeout)
		result, err := h.Load(ctx, Request{Key: "k"})
		cancel()
		result.release()
		if err == nil && failed > 0 {
			return
		}
		if err == nil || failed == kept/2 {
			t.Fatalf("after %d failed loads: %v", failed, err)
		}
	}
}
