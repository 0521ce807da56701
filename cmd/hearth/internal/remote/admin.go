package remote

import (
	"context"
	"crypto/tls"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/netip"
	"net/url"
	"strings"
	"time"

	"github.com/hearthcache/hearth/cache"
	"github.com/hearthcache/hearth/internal/report"
	"github.com/hearthcache/hearth/internal/units"
)

const (
	maxAnswer    = 64 << 20
	maxErrorBody = 4 << 10
)

// errNoAnswer means that the connection was refused or broke. A node that is
// merely slow gives another error.
var errNoAnswer = errors.New("no answer")

// Admin talks to one node's admin endpoint.
type Admin struct {
	addr, token string
	tls         *tls.Config
	timeout     time.Duration
}

// Admin returns a handle on the endpoint at addr, which may be a URL or the
// address that the node listens on. timeout bounds each request.
func (a Access) Admin(addr string, timeout time.Duration) (*Admin, error) {
	hostPort, secure := strings.CutPrefix(addr, "https://")
	a.TLS = a.TLS || secure
	hostPort = dialable(strings.TrimSuffix(strings.TrimPrefix(hostPort, "http://"), "/"))
	if parsed, err := url.Parse("http://" + hostPort); err != nil || parsed.Host != hostPort || strings.Contains(addr, ",") || units.IsOff(addr) {
		return nil, fmt.Errorf("%w: %q is not the address of one admin endpoint; write it like 127.0.0.1:7401", cache.ErrInvalid, addr)
	}
	config, err := a.ClientConfig(nil)
	return &Admin{hostPort, config.Token, config.TLS, timeout}, err
}

// dialable fills in the default port, and makes every address mean loopback.
func dialable(addr string) string {
	host, port, err := net.SplitHostPort(addr)
	if err != nil {
		host, port = strings.Trim(addr, "[]"), "7401"
	}
	if host == "" || host == "0.0.0.0" {
		host = "127.0.0.1"
	} else if ip, err := netip.ParseAddr(host); err == nil && ip.IsUnspecified() {
		host = "::1"
	}
	return net.JoinHostPort(host, port)
}

// Health returns nil if the node is alive or, with ready set, ready.
func (a *Admin) Health(ctx context.Context, ready bool) error {
	if ready {
		return a.call(ctx, http.MethodGet, "/readyz", nil)
	}
	return a.call(ctx, http.MethodGet, "/healthz", nil)
}

// Reload has the node read its config again.
func (a *Admin) Reload(ctx context.Context) (report.Reload, error) {
	var changes report.Reload
	err := a.call(ctx, http.MethodPost, "/v1/reload", &changes)
	return changes, err
}

// Status is a node's view of its cluster, with every member's statistics.
type Status struct {
	report.Cluster
	Nodes []report.Node `json:"nodes"`
}

// Status asks the node about its cluster.
func (a *Admin) Status(ctx context.Context) (Status, error) {
	var status Status
	if err := a.call(ctx, http.MethodGet, "/v1/cluster", &status.Cluster); err != nil {
		return Status{}, err
	}
	var stats struct{ Nodes []report.Node }
	err := a.call(ctx, http.MethodGet, "/v1/stats", &stats)
	status.Nodes = stats.Nodes
	return status, err
}

// call makes a request, and decodes its answer into result unless that is nil.
func (a *Admin) call(ctx context.Context, method, path string, result any) error {
	response, err := a.send(ctx, method, path)
	if err != nil {
		return a.explain(ctx, err)
	}
	defer response.Body.Close()
	if response.StatusCode/100 != 2 {
		return a.refusal(response)
	}
	if result == nil {
		return nil
	}
	body, err := io.ReadAll(io.LimitReader(response.Body, maxAnswer))
	if err != nil {
		return a.explain(ctx, err)
	}
	if err := json.Unmarshal(body, result); err != nil {
		return fmt.Errorf("%s does not answer like an admin endpoint: %w", a.addr, err)
	}
	return nil
}

// send goes through no proxy, follows no redirect and leaves no connection open.
func (a *Admin) send(ctx context.Context, method, path string) (*http.Response, error) {
	target := url.URL{Scheme: "http", Host: a.addr, Path: path}
	if a.tls != nil {
		target.Scheme = "https"
	}
	request, err := http.NewRequestWithContext(ctx, method, target.String(), http.NoBody)
	if err != nil {
		return nil, err
	}
	if a.token != "" {
		request.Header.Set("Authorization", "Bearer "+a.token)
	}
	client := http.Client{
		Timeout:       a.timeout,
		Transport:     &http.Transport{TLSClientConfig: a.tls, DisableKeepAlives: true},
		CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
	}
	return client.Do(request)
}

func (a *Admin) refusal(response *http.Response) error {
	body, _ := io.ReadAll(io.LimitReader(response.Body, maxErrorBody))
	var answer struct{ Error struct{ Message string } }
	if json.Unmarshal(body, &answer) != nil || answer.Error.Message == "" {
		if strings.Contains(string(body), "HTTP request to an HTTPS server") {
			return fmt.Errorf("%s expects TLS; add --tls, or --ca-file for a private CA", a.addr)
		}
		return fmt.Errorf("%s answered %s: %.200s", a.addr, response.Status, strings.TrimSpace(string(body)))
	}
	switch response.StatusCode {
	case http.StatusUnauthorized:
		return fmt.Errorf("%w: %s", cache.ErrUnauthorized, answer.Error.Message)
	case http.StatusForbidden:
		return fmt.Errorf("%w: %s", cache.ErrForbidden, answer.Error.Message)
	}
	return fmt.Errorf("%s: %s", a.addr, answer.Error.Message)
}

// explain names the cause of a request that got no answer.
func (a *Admin) explain(ctx context.Context, err error) error {
	if wrapped, ok := errors.AsType[*url.Error](err); ok {
		err = wrapped.Err
	}
	_, untrusted := errors.AsType[*tls.CertificateVerificationError](err)
	network, _ := errors.AsType[net.Error](err)
	switch {
	case ctx.Err() != nil:
		return ctx.Err()
	case network != nil && network.Timeout():
		return fmt.Errorf("%s did not answer within %v", a.addr, a.timeout)
	case untrusted:
		return fmt.Errorf("%s: %w; see --ca-file and --server-name", a.addr, err)
	case errors.Is(err, http.ErrSchemeMismatch):
		return fmt.Errorf("%s does not use TLS; leave out --tls, --ca-file and --server-name", a.addr)
	case isClientPort(ctx, a.addr, a.tls):
		return fmt.Errorf("%s is a client or peer port; this command needs the node's admin address (port 7401 by default)", a.addr)
	}
	return fmt.Errorf("%w from an admin endpoint at %s: %w", errNoAnswer, a.addr, err)
}
