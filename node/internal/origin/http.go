package origin

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net"
	"net/http"
	"net/url"
	"strings"
	"time"

	"golang.org/x/net/http/httpguts"

	"github.com/hearthcache/hearth/cache"
	"github.com/hearthcache/hearth/internal/wire"
)

const (
	maxRedirects   = 5
	maxHeaderBytes = 64 << 10
	// maxKeptHeader keeps the content type and ETag within the limit on metadata.
	maxKeptHeader = 2 << 10
	// connectTimeout ends a dial or handshake that has outlived its load.
	connectTimeout = 30 * time.Second
	idleTimeout    = 90 * time.Second
)

// HTTPConfig describes an HTTP origin. Only URL is required.
type HTTPConfig struct {
	// URL has {key} in its path or query.
	URL string
	// Headers go with every request.
	Headers map[string]string
	// MaxValueSize bounds a body after decompression.
	MaxValueSize int64
	// MaxConns bounds the connections, all of which are kept for reuse.
	MaxConns int
	// Budget is the node's. Without one, bodies are read one at a time.
	Budget *Budget
	Dial   func(ctx context.Context, addr string) (net.Conn, error)
}

// HTTP loads keys from a web server.
type HTTP struct {
	template  *template
	header    http.Header
	redactor  *strings.Replacer
	limit     int64
	budget    *Budget
	transport *http.Transport
}

// NewHTTP checks config and returns its origin. It makes no connection yet.
func NewHTTP(config HTTPConfig) (*HTTP, error) {
	template, err := parseTemplate(config.URL)
	if err != nil {
		return nil, err
	}
	header, err := requestHeader(config.Headers, template.user)
	if err != nil {
		return nil, err
	}
	h := &HTTP{
		template:  template,
		header:    header,
		redactor:  newRedactor(template, header),
		limit:     cmp.Or(config.MaxValueSize, wire.MaxValue),
		budget:    cmp.Or(config.Budget, NewBudget(0)),
		transport: newTransport(&config),
	}
	h.budget.allow(h.limit)
	return h, nil
}

func newTransport(config *HTTPConfig) *http.Transport {
	conns, dial := cmp.Or(config.MaxConns, defaultMaxLoads), config.Dial
	return &http.Transport{
		DialContext: func(ctx context.Context, network, addr string) (net.Conn, error) {
			ctx, cancel := context.WithTimeout(ctx, connectTimeout)
			defer cancel()
			if dial != nil {
				return dial(ctx, addr)
			}
			return new(net.Dialer).DialContext(ctx, network, addr)
		},
		// HTTP/2 stays off: it buffers megabytes of each body that waits for
		// the budget, and one dead connection would fail every load.
		MaxConnsPerHost:        conns,
		MaxIdleConnsPerHost:    conns,
		IdleConnTimeout:        idleTimeout,
		TLSHandshakeTimeout:    connectTimeout,
		MaxResponseHeaderBytes: maxHeaderBytes,
	}
}

// Close closes the idle connections, and the others once their loads end.
func (h *HTTP) Close() { h.transport.CloseIdleConnections() }

// Load is a Func.
func (h *HTTP) Load(ctx context.Context, r Request) (Result, error) {
	target, err := h.template.expand(r.Key)
	if err != nil {
		return Result{}, err
	}
	if !httpguts.ValidHeaderFieldValue(r.ETag) {
		r.ETag = "" // metadata can come from any writer
	}
	response, err := h.follow(ctx, target, r.ETag)
	if err != nil {
		return Result{}, h.failure(err)
	}

	ttl, store := freshness(response.Header)
	result := Result{TTL: ttl, NoStore: !store}
	if response.StatusCode == http.StatusOK {
		defer response.close()
		if err := h.read(ctx, response.Response, &result); err != nil {
			return Result{}, h.failure(err)
		}
		return result, nil
	}
	response.discard()
	switch {
	case response.StatusCode == http.StatusNotModified && r.ETag != "":
		result.NotModified = true
		return result, nil
	case response.StatusCode == http.StatusNotFound:
		return Result{}, cache.ErrNotFound
	}
	return Result{}, h.failure(newStatusError(response.Response))
}

// follow gets target, following redirects that keep its scheme, host and port.
// An http.Client would put the URL, secrets included, into its errors.
func (h *HTTP) follow(ctx context.Context, target *url.URL, etag string) (*exchange, error) {
	for range maxRedirects + 1 {
		request := &http.Request{Method: http.MethodGet, URL: target, Header: h.header.Clone(), Host: h.header.Get("Host")}
		if etag != "" {
			request.Header.Set("If-None-Match", etag)
		}
		response, err := roundTrip(ctx, h.transport, request)
		if err != nil || !redirects(response.StatusCode) {
			return response, err
		}
		response.discard()
		next, err := response.Location()
		switch {
		case err != nil:
			return nil, errors.New("redirects to no valid URL")
		case next.Scheme != target.Scheme || !h.isOwnHost(next):
			return nil, fmt.Errorf("redirects to another host or scheme, %.100q", next.Scheme+"://"+next.Host)
		}
		next.Host, next.User = target.Host, nil
		target = next
	}
	return nil, fmt.Errorf("redirects more than %d times", maxRedirects)
}

// isOwnHost reports whether u names the origin, as its URL or the configured
// Host header does.
func (h *HTTP) isOwnHost(u *url.URL) bool {
	defaultPort := ":80"
	if u.Scheme == "https" {
		defaultPort = ":443"
	}
	is := func(host string) bool {
		return host != "" && strings.EqualFold(strings.TrimSuffix(u.Host, defaultPort), strings.TrimSuffix(host, defaultPort))
	}
	return is(h.template.host) || is(h.header.Get("Host"))
}

func redirects(status int) bool {
	switch status {
	case http.StatusMovedPermanently, http.StatusFound, http.StatusSeeOther,
		http.StatusTemporaryRedirect, http.StatusPermanentRedirect:
		return true
	}
	return false
}

// read puts the body of a response, and its metadata, in result.
func (h *HTTP) read(ctx context.Context, response *http.Response, result *Result) error {
	// The transport has already undone gzip, the only encoding that it asks
	// for, unless there is no body.
	encoding := response.Header.Get("Content-Encoding")
	if encoding != "" && !strings.EqualFold(encoding, "identity") && response.ContentLength != 0 {
		return fmt.Errorf("answered in the unknown Content-Encoding %.40q", encoding)
	}
	share := &claim{budget: h.budget}
	value, err := readBody(ctx, response.Body, response.ContentLength, h.limit, share)
	if err != nil {
		share.release()
		return err
	}
	result.Value, result.Release, result.Metadata = value, share.release, map[string]string{}
	for _, name := range []string{ContentType, ETag} {
		if value := response.Header.Get(name); value != "" && len(value) <= maxKeptHeader {
			result.Metadata[name] = value
		}
	}
	return nil
}
