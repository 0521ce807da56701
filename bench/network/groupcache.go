package main

import (
	"context"
	"fmt"
	"io"
	"net/http"
	"os"
	"strconv"
	"strings"
	"time"

	"github.com/golang/groupcache"
	"google.golang.org/protobuf/encoding/protowire"

	"github.com/hearthcache/hearth/internal/loadgen"
	"github.com/hearthcache/hearth/internal/units"
)

// groupcacheVariable, set to an address, makes this program a groupcache peer.
const groupcacheVariable = "BENCH_GROUPCACHE"

// serveGroupcacheIfAsked does not return in the child process.
func serveGroupcacheIfAsked() {
	addr := os.Getenv(groupcacheVariable)
	if addr == "" {
		return
	}
	sources := map[string]*loadgen.Data{}
	for _, d := range datasets {
		sources[d.prefix] = d.generate()
	}
	groupcache.NewGroup(cacheName, units.GiB, groupcache.GetterFunc(func(_ context.Context, key string, sink groupcache.Sink) error {
		for prefix, data := range sources {
			digits, found := strings.CutPrefix(key, prefix)
			if i, err := strconv.Atoi(digits); found && err == nil && i >= 0 && i < data.Len() {
				return sink.SetBytes(data.Value(i))
			}
		}
		return fmt.Errorf("no key %q", key)
	}))
	server := http.Server{Addr: addr, Handler: groupcache.NewHTTPPool("http://" + addr), ReadHeaderTimeout: time.Minute}
	fmt.Fprintln(os.Stderr, server.ListenAndServe())
	os.Exit(1)
}

// groupcacheDriver asks as another peer would. Groupcache has no other client, and no Set.
type groupcacheDriver struct {
	transport *http.Transport
	base      string
}

func connectGroupcache(_ context.Context, addrs []string, w workload) (driver, error) {
	transport := &http.Transport{MaxIdleConnsPerHost: w.callers, DisableCompression: true}
	return groupcacheDriver{transport, "http://" + addrs[0] + "/_groupcache/" + cacheName + "/"}, nil
}

func (d groupcacheDriver) close() { d.transport.CloseIdleConnections() }

func (d groupcacheDriver) get(key string) ([]byte, error) {
	request, err := http.NewRequest(http.MethodGet, d.base+key, nil)
	if err != nil {
		return nil, err
	}
	response, err := d.transport.RoundTrip(request)
	if err != nil {
		return nil, err
	}
	defer response.Body.Close()
	body, err := io.ReadAll(response.Body)
	if err != nil {
		return nil, err
	}
	if response.StatusCode != http.StatusOK || len(body) == 0 {
		return nil, fmt.Errorf("%s: %s", response.Status, body)
	}
	value, n := protowire.ConsumeBytes(body[1:]) // the message's first field, after its tag
	return value, protowire.ParseError(n)
}
