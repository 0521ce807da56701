package admin

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"strings"

	"github.com/hearthcache/hearth/cache"
)

// kind is a class of error: its code is for programs, and never changes.
type kind struct {
	status int
	code   string
}

var (
	invalid            = kind{http.StatusBadRequest, "invalid"}
	unauthorized       = kind{http.StatusUnauthorized, "unauthorized"}
	forbidden          = kind{http.StatusForbidden, "forbidden"}
	foreignOrigin      = kind{http.StatusForbidden, "foreign_origin"}
	foreignHost        = kind{http.StatusForbidden, "foreign_host"}
	notFound           = kind{http.StatusNotFound, "not_found"}
	unknownCache       = kind{http.StatusNotFound, "unknown_cache"}
	unknownRoute       = kind{http.StatusNotFound, "unknown_route"}
	methodNotAllowed   = kind{http.StatusMethodNotAllowed, "method_not_allowed"}
	tooSlow            = kind{http.StatusRequestTimeout, "too_slow"}
	busy               = kind{http.StatusConflict, "busy"}
	notReloaded        = kind{http.StatusConflict, "not_reloaded"}
	preconditionFailed = kind{http.StatusPreconditionFailed, "precondition_failed"}
	tooLarge           = kind{http.StatusRequestEntityTooLarge, "too_large"}
	internal           = kind{http.StatusInternalServerError, "internal"}
	loadFailed         = kind{http.StatusBadGateway, "load_failed"}
	overloaded         = kind{http.StatusServiceUnavailable, "overloaded"}
	unavailable        = kind{http.StatusServiceUnavailable, "unavailable"}
	notReady           = kind{http.StatusServiceUnavailable, "not_ready"}
	loadTimeout        = kind{http.StatusGatewayTimeout, "load_timeout"}
	// Not a 503, which proxies and clients take as leave to try again.
	outcomeUnknown = kind{http.StatusInternalServerError, "outcome_unknown"}
)

// problem is an error as a client sees it.
type problem struct {
	status  int
	Code    string `json:"code"`
	Message string `json:"message"`
}

func (k kind) because(format string, args ...any) *problem {
	return &problem{k.status, k.code, fmt.Sprintf(format, args...)}
}

func (p *problem) Error() string { return p.Message }

func problemOf(err error) *problem {
	if p, ok := errors.AsType[*problem](err); ok {
		return p
	}
	// The order matters where one error wraps another.
	for _, known := range []struct {
		err  error
		kind kind
	}{
		{cache.ErrOutcomeUnknown, outcomeUnknown},
		{cache.ErrLoadTimeout, loadTimeout},
		{cache.ErrLoadFailed, loadFailed},
		{cache.ErrNotFound, notFound},
		{cache.ErrUnknownCache, unknownCache},
		{cache.ErrInvalid, invalid},
		{cache.ErrTooLarge, tooLarge},
		{cache.ErrOverloaded, overloaded},
		{cache.ErrUnavailable, unavailable},
		{cache.ErrClosed, unavailable},
		{context.DeadlineExceeded, unavailable},
		{context.Canceled, unavailable},
	} {
		if errors.Is(err, known.err) {
			return known.kind.because("%s", strings.TrimPrefix(err.Error(), "hearth: "))
		}
	}
	return internal.because("%v", err)
}

func (p *problem) body() []byte {
	data, _ := json.Marshal(map[string]*problem{"error": p}) // Two strings always encode.
	return append(data, '\n')
}

func (p *problem) describe(header http.Header) {
	header.Set("Content-Type", "application/json")
	switch p.status {
	case http.StatusUnauthorized:
		header.Set("WWW-Authenticate", `Bearer realm="hearth"`)
	case http.StatusServiceUnavailable:
		header.Set("Retry-After", "1")
	}
}

func (p *problem) write(w http.ResponseWriter) {
	p.describe(w.Header())
	w.WriteHeader(p.status)
	_, _ = w.Write(p.body())
}
