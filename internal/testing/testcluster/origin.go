package testcluster

import (
	"context"
	"net/http"
	"sync"

	"github.com/hearthcache/hearth/internal/testing/simnet"
)

// Serve runs a web server that the nodes can reach, and returns its URL, such
// as "http://127.0.0.1:40000".
func (c *Cluster) Serve(handler http.Handler) string {
	c.t.Helper()
	env, addr := c.machine(new(*simnet.Host))
	listener, err := env.Network.Listen(context.Background(), addr)
	if err != nil {
		c.t.Fatalf("starting a web server: %v", err)
	}
	server := &http.Server{Handler: handler, ReadHeaderTimeout: patience}
	var serving sync.WaitGroup
	serving.Go(func() { _ = server.Serve(listener) })
	c.t.Cleanup(func() {
		_ = server.Close()
		serving.Wait()
	})
	return "http://" + listener.Addr().String()
}
