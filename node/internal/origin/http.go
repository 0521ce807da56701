package origin

import (
	"cmp"
	"context"
	"net"
	"net/http"
	"strings"
	"time"

	"github.com/hearthcache/hearth/internal/wire"
)

// maxKeptHeader keeps the content type and ETag within the limit on metadata.
const maxKeptHeader = 2 << 10

// HTTPConfig describes an HTTP origin. Only URL is required.
type HTTPConfig struct {
	// URL has {key} in its path or query.
	URL string
	// Headers go with every request.
	Headers map[string]string
	// TTL is the lifetime of a response that states none. Zero means no limit.
	TTL time.Duration
	// Timeout is that of a load, which the Shield enforces.
	Timeout time.Duration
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
	template *template
	header   http.Header
	redactor *strings.Replacer
	limit    int64
	budget   *Budget
	ttl      time.Duration
	pool     *pool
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
		template: template,
		header:   header,
		redactor: newRedactor(template, header),
		limit:    cmp.Or(config.MaxValueSize, wire.MaxValue),
		budget:   cmp.Or(config.Budget, NewBudget(0)),
		ttl:      cmp.Or(config.TTL, unlimited),
		pool:     newPool(&config),
	}
	h.budget.allow(h.limit)
	return h, nil
}

// Close closes the idle connections, and the others once their loads end.
func (h *HTTP) Close() { h.pool.transport.CloseIdleConnections() }

// Load is a Func.
func (h *HTTP) Load(ctx context.Context, r Request) (Result, error) {
	target, err := h.template.expand(r.Key)
	if err != nil {
		return Result{}, unusableError{err}
	}
	stored := decodeValidator(r.Stored)
	response, err := h.follow(ctx, target, stored)
	if err == nil && response.confirmsAnother(stored) {
		response.discard()
		response, err = h.follow(ctx, target, nil)
	}
	if err != nil {
		return Result{}, h.failure(err)
	}

	var result Result
	control := parseCacheControl(response.Header)
	switch status := response.StatusCode; {
	case status == http.StatusOK:
		defer response.close()
		if err := h.read(ctx, response.Response, &result); err != nil {
			return Result{}, h.failure(err)
		}
	case status == http.StatusNotModified && response.conditional:
		response.discard()
		result.NotModified, result.Metadata = true, wire.DecodeMetadata(r.Stored)
		control.freshness = stored.stated.renewed(response.Header)
	case status == http.StatusNotFound, status == http.StatusGone:
		response.discard()
		return Result{}, absentError{control.aged(response.Header).within(response.redirects).lifetime}
	default:
		response.discard()
		return Result{}, h.failure(newStatusError(response.Response))
	}
	h.limitStorage(&result, response, control)
	return result, nil
}

// limitStorage puts in result what may be stored of it, and for how long.
func (h *HTTP) limitStorage(result *Result, response *finalResponse, control cacheControl) {
	allowed := control.aged(response.Header).within(response.redirects)
	if control.lifetime == unlimited || response.temporary {
		allowed.lifetime = min(allowed.lifetime, h.ttl)
	}
	if allowed.lifetime != unlimited {
		result.TTL, result.NoStore = allowed.lifetime, allowed.lifetime == 0
	}
	if allowed.maxStale != unlimited {
		result.MaxStale = cmp.Or(allowed.maxStale, -1)
	}
	for _, name := range control.withheld {
		delete(result.Metadata, name)
	}
	if etag := result.Metadata[ETag]; etag != "" {
		result.validator = &validator{etag: etag, resource: response.resource, stated: control.freshness, maxStale: allowed.maxStale}
	}
}

// read puts the body of a response, and its metadata, in result.
func (h *HTTP) read(ctx context.Context, response *http.Response, result *Result) error {
	// The transport has already undone gzip, the only encoding that it asks
	// for, unless there is no body.
	encoding := response.Header.Get("Content-Encoding")
	if encoding != "" && !strings.EqualFold(encoding, "identity") && response.ContentLength != 0 {
		return unusable("answered in the unknown Content-Encoding %.40q", encoding)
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
