package origin

import (
	"cmp"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"time"
)

const (
	// minSecret is the shortest text worth hiding. To hide "1" or "v2" would
	// only garble status codes and addresses.
	minSecret = 6
	// maxCause bounds the text of an error, which goes to every waiting caller.
	maxCause = 512
)

// statusError is an answer that is neither a value nor its absence.
type statusError struct {
	status     int
	retryAfter time.Duration
}

func newStatusError(response *http.Response) statusError {
	err := statusError{status: response.StatusCode}
	if err.status == http.StatusTooManyRequests || err.status >= http.StatusInternalServerError {
		err.retryAfter = retryAfter(response.Header)
	}
	return err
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
