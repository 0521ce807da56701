//go:build unix

package processes

import (
	"context"
	"fmt"
	"io"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/hearthcache/hearth/internal/testing/testprocess"
)

// balancerConfig has HAProxy try no request twice, which would hide a failure.
const balancerConfig = `
global
  maxconn 256
defaults
  mode http
  retries 0
  timeout connect 1m
  timeout client 1m
  timeout server 1m
  timeout check 1m
listen hearth
  bind %s
  balance roundrobin
  option httpchk GET /readyz
  default-server check inter 250ms fall 2 rise 1
`

func startBalancer(t *testing.T, program string, nodes []*testprocess.Node) (url string) {
	t.Helper()
	addr := testprocess.ReserveAddrs(t, "127.0.0.1").Admin
	config := fmt.Sprintf(balancerConfig, addr)
	for _, n := range nodes {
		config += fmt.Sprintf("  server %s %s\n", n.Name, n.Admin)
	}
	file := filepath.Join(t.TempDir(), "haproxy.cfg")
	if err := os.WriteFile(file, []byte(config), 0o600); err != nil {
		t.Fatal(err)
	}
	testprocess.Run(t, "haproxy", exec.Command(program, "-db", "-f", file))
	return "http://" + addr
}

func exchange(ctx context.Context, via *http.Client, method, url, body string) (string, error) {
	request, err := http.NewRequestWithContext(ctx, method, url, strings.NewReader(body))
	if err != nil {
		return "", err
	}
	response, err := via.Do(request)
	if err != nil {
		return "", err
	}
	defer response.Body.Close()
	answer, err := io.ReadAll(response.Body)
	if response.StatusCode >= http.StatusMultipleChoices {
		err = fmt.Errorf("%s %s: %s: %s", method, url, response.Status, answer)
	}
	return string(answer), err
}

func TestARollingRestartBehindALoadBalancerFailsNoRequest(t *testing.T) {
	testprocess.Long(t)
	program := testprocess.Tool(t, "haproxy")
	cluster := testprocess.Start(t, &binary, testprocess.Options{Config: "shutdown_delay: 2s"})
	balancer, via := startBalancer(t, program, cluster.Nodes), &http.Client{Transport: &http.Transport{MaxIdleConnsPerHost: 8}}
	t.Cleanup(via.CloseIdleConnections)
	testprocess.Await(t, "the load balancer", func() error {
		_, err := exchange(t.Context(), via, http.MethodGet, balancer+"/readyz", "")
		return err
	})

	callers := newTraffic(t, 2*time.Millisecond)
	for caller := range 8 {
		round := 0
		callers.add(func(ctx context.Context) error {
			round++
			key, value := fmt.Sprint(caller, "-", round%50), strconv.Itoa(round)
			url := balancer + "/v1/caches/default/keys/" + key
			if _, err := exchange(ctx, via, http.MethodPut, url, value); err != nil {
				return err
			}
			read, err := exchange(ctx, via, http.MethodGet, url, "")
			return compare(key, []byte(read), err, value)
		})
	}
	for _, n := range cluster.Nodes {
		callers.await(20)
		n.Stop()
		n.Start()
		n.WaitReady()
	}
	callers.await(20)
	t.Logf("%d requests", 2*callers.stop())
}
