package origin

import (
	"context"
	"net/http"
	"net/url"
	"strings"
)

const maxRedirects = 5

// finalResponse is the response at the end of a load's redirects, if it had any.
type finalResponse struct {
	*exchange
	resource resourceID
	// conditional says that its request carried an ETag.
	conditional bool
	// redirects has the strictest limits that a redirect on the way stated.
	redirects freshness
	// temporary says that one of them was not permanent and stated no
	// lifetime, so that it lasts for the cache's ttl.
	temporary bool
}

// follow gets target, following redirects that keep its scheme, host and port.
// An http.Client would put the URL, secrets included, into its errors.
func (h *HTTP) follow(ctx context.Context, target *url.URL, stored *validator) (*finalResponse, error) {
	response := &finalResponse{redirects: freshness{unlimited, unlimited}}
	for range maxRedirects + 1 {
		request := &http.Request{Method: http.MethodGet, URL: target, Header: h.header.Clone(), Host: h.header.Get("Host")}
		response.resource = resourceOf(request)
		// Two resources may well have the same ETag.
		if response.conditional = stored != nil && stored.resource == response.resource; response.conditional {
			request.Header.Set("If-None-Match", stored.etag)
		}
		var err error
		if response.exchange, err = h.pool.roundTrip(ctx, request); err != nil {
			return nil, err
		}
		if !redirects(response.StatusCode) {
			return response, nil
		}
		response.discard()
		response.countRedirect()
		next, err := response.Location()
		switch {
		case err != nil:
			return nil, unusable("redirects to no valid URL")
		case next.Scheme != target.Scheme || !h.isOwnHost(next):
			return nil, unusable("redirects to another host or scheme, %.100q", next.Scheme+"://"+next.Host)
		}
		next.Host, next.User = target.Host, nil
		target = next
	}
	return nil, unusable("redirects more than %d times", maxRedirects)
}

// countRedirect adds the limits of the present response, which is a redirect.
func (r *finalResponse) countRedirect() {
	stated := parseCacheControl(r.Header).aged(r.Header)
	permanent := r.StatusCode == http.StatusMovedPermanently || r.StatusCode == http.StatusPermanentRedirect
	r.redirects = r.redirects.within(stated)
	r.temporary = r.temporary || !permanent && stated.lifetime == unlimited
}

// confirmsAnother reports whether r is a 304 with another ETag than was sent,
// which says nothing of the stored value (RFC 9111, 4.3.4).
func (r *finalResponse) confirmsAnother(stored *validator) bool {
	etag := r.Header.Get("ETag")
	return r.StatusCode == http.StatusNotModified && r.conditional && etag != "" &&
		strings.TrimPrefix(etag, "W/") != strings.TrimPrefix(stored.etag, "W/")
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
