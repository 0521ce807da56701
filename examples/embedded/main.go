// Embedded is a web service whose instances share a cache, with no cache server to run.
// Each report is rendered by one instance, once for all of them.
//
//	go run ./examples/embedded -name a -http 127.0.0.1:8081 -gossip :7501
//	go run ./examples/embedded -name b -http 127.0.0.1:8082 -gossip :7502 -join 127.0.0.1:7501
//	curl 127.0.0.1:8081/reports/march 127.0.0.1:8082/reports/march
//
// Stop either with Ctrl-C, and the other still has every report.
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"log"
	"net"
	"net/http"
	"os"
	"os/signal"
	"strings"
	"syscall"
	"time"

	"github.com/hearthcache/hearth/node"
)

func main() {
	name := flag.String("name", "a", "this instance's name, which should stay the same over restarts")
	listen := flag.String("http", "127.0.0.1:8081", "the address for HTTP")
	gossip := flag.String("gossip", ":7501", "the address at which other instances find this one")
	join := flag.String("join", "", "the gossip addresses of other instances, with spaces between")
	flag.Parse()

	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	listener, err := net.Listen("tcp", *listen)
	if err == nil {
		err = run(ctx, listener, *name, *gossip, strings.Fields(*join))
	}
	if stop(); err != nil {
		log.Fatal(err)
	}
}

// run serves until ctx ends.
func run(ctx context.Context, listener net.Listener, name, gossip string, join []string) (err error) {
	// render stands for work that is too slow to do for each request.
	render := func(_ context.Context, report string) (node.Loaded, error) {
		return node.Loaded{Value: fmt.Appendf(nil, "report %q, rendered by %s at %s\n", report, name, time.Now().Format(time.StampMicro))}, nil
	}
	member, err := node.Start(ctx, node.Config{
		Name: name, Gossip: gossip, Join: join, Peer: ":0", Listen: node.Off, Admin: node.Off,
		Caches: map[string]node.CacheConfig{"reports": {TTL: time.Hour, Loader: render}},
	})
	if err != nil {
		return err
	}
	// Close hands the entries to the other instances. It comes last, since requests need the cache.
	defer func() { err = errors.Join(err, member.Close()) }()
	if err := member.WaitReady(ctx); err != nil {
		return err
	}

	routes := http.NewServeMux()
	routes.HandleFunc("GET /reports/{name}", func(w http.ResponseWriter, r *http.Request) {
		report, err := member.Cache("reports").Get(r.Context(), r.PathValue("name"))
		if err != nil {
			http.Error(w, err.Error(), http.StatusBadGateway)
			return
		}
		w.Header().Set("Content-Type", "text/plain; charset=utf-8")
		_, _ = w.Write(report) //nolint:gosec // It is plain text.
	})
	server, failed := &http.Server{Handler: routes, ReadHeaderTimeout: 5 * time.Second}, make(chan error, 1)
	go func() { failed <- server.Serve(listener) }()
	select {
	case err := <-failed:
		return err
	case <-ctx.Done():
		return server.Shutdown(context.WithoutCancel(ctx))
	}
}
