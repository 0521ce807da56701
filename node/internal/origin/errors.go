package origin

import (
	"cmp"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/hearthcache/hearth/cache"
)

const (
	// minSecret is the shortest text worth hiding. To hide "1" or "v2" would
	// only garble status codes and addresses.
	minSecret = 6
	// maxCause bounds the text of an error, which goes to every waiting caller.
	maxCause = 512
)

// ErrUnusable matches the failures of an HTTP origin that are no outage: it
// has answered about this key, but with nothing that can be served. No stale
// value may stand in for such an answer.
var ErrUnusable = errors.New("the origin's answer is unusable")

// unusableError makes an error match ErrUnusable, and keeps its text.
type unusableError struct{ error }

func (e unusableError) Unwrap() []error { return []error{e.error, ErrUnusable} }

func unusable(format string, args ...any) error {
	return unusableError{fmt.Errorf(format, args...)}
}

// absentError is cache.ErrNotFound, with how long that may be remembered.
type absentError struct{ lifetime time.Duration }

func (absentError) Error() string { return cache.ErrNotFound.Error() }
func (absentError) Unwrap() error { return cache.ErrNotFound }

// NegativeTTL returns how long to remember that a load ended in err, which is
// cache.ErrNotFound. An origin can shorten the configured time.
func NegativeTTL(err error, configured time.Duration) time.Duration {
	if absent, ok := errors.AsType[absentError](err); ok {
		return min(absent.lifetime, configured)
	}
	return configured
}

// statusError is an answer that is neither a value nor its absence.
type statusError struct {
	status     int
	retryAfter time.Duration
}

func newStatusError(response *http.Response) error {
	switch status := response.StatusCode; {
	case status == http.StatusTooManyRequests, status >= http.StatusInternalServerError:
		return statusError{status, retryAfter(response.Header)}
	case status == http.StatusRequestTimeout:
		return statusError{status: status}
	default:
		return unusableError{statusError{status: status}}
	}
}

func (e statusError) Error() string {
	return strings.TrimSpace(fmt.Sprintf("answered %d %s", e.status, http.StatusText(e.status)))
}

// failure is an error with a text that is safe to show.
type failure struct {
	text  string
	cause error
}

func (f failure) Error() string { return f.text }
func (f failure) Unwrap() error { return f.cause }

// failure names the origin. No error is built from a secret, but those of
// net/http quote a malformed response, which may echo the request.
func (h *HTTP) failure(cause error) error {
	return failure{fmt.Sprintf("origin %s: %.*s", h.template.name(), maxCause, h.redactor.Replace(cause.Error())), cause}
}

func newRedactor(template *template, header http.Header) *strings.Replacer {
	secrets := template.secrets()
	for name := range header {
		if name != "User-Agent" && name != "Host" {
			secrets = append(secrets, strings.Fields(header.Get(name))...)
		}
	}
	// Longest first, since one secret may begin with another.
	slices.SortFunc(secrets, func(a, b string) int { return cmp.Compare(len(b), len(a)) })
	var pairs []string
	for _, secret := range secrets {
		if len(secret) >= minSecret {
			pairs = append(pairs, secret, "[secret]")
		}
	}
	return strings.NewReplacer(pairs...)
}
