package admin

import (
	"net/http"
	"net/url"
	"slices"
	"strings"

	"github.com/hearthcache/hearth/node/internal/security"
)

type route struct {
	method string
	// In a pattern, {name} is one segment, or all the rest if it comes last.
	pattern string
	role    security.Role
	handle  func(w *paced, r *http.Request) error
}

// table lists every route. A test holds openapi.yaml to it.
func (e *endpoint) table() []route {
	const (
		get, put, post, del = http.MethodGet, http.MethodPut, http.MethodPost, http.MethodDelete
		key                 = "/v1/caches/{cache}/keys/{key}"
	)
	return []route{
		{get, key, security.Read, e.getKey},
		{put, key, security.Write, e.putKey},
		{del, key, security.Write, e.deleteKey},
		{get, "/v1/caches/{cache}/inspect/{key}", security.Read, e.inspectKey},
		{post, "/v1/caches/{cache}/flush", security.Write, e.flush},
		{get, "/v1/cluster", security.Read, e.cluster},
		{get, "/v1/placement", security.Read, e.placement},
		{get, "/v1/moves", security.Read, e.moves},
		{get, "/v1/stats", security.Read, e.clusterStats},
		{get, "/v1/stats/node", security.Read, e.nodeStats},
		{get, "/v1/config", security.Admin, e.config},
		{post, "/v1/sweep", security.Admin, e.sweep},
		{post, "/v1/reload", security.Admin, e.reload},
		{post, "/v1/drain", security.Admin, e.drain},
		{get, "/healthz", security.None, healthz},
		{get, "/readyz", security.None, e.readyz},
		{get, "/metrics", security.Read, e.scrape},
		{get, "/openapi.yaml", security.Read, openAPI},
		{get, "/debug/pprof/{profile}", security.Admin, e.profile},
		{get, "/", security.None, asset},
		{get, "/assets/{file}", security.None, asset},
	}
}

// match finds the route of r, and sets r's path values.
func (e *endpoint) match(w http.ResponseWriter, r *http.Request) (route, error) {
	method := r.Method
	if method == http.MethodHead {
		method = http.MethodGet
	}
	path := r.URL.EscapedPath()
	var allowed []string
	for _, route := range e.routes {
		switch {
		case !bind(r, route.pattern, path):
		case route.method == method:
			return route, nil
		default:
			allowed = append(allowed, route.method)
		}
	}
	if len(allowed) == 0 {
		return route{}, unknownRoute.because("there is no route %.80q; /openapi.yaml lists them", path)
	}
	if slices.Contains(allowed, http.MethodGet) {
		allowed = append(allowed, http.MethodHead)
	}
	allow := strings.Join(allowed, ", ")
	w.Header().Set("Allow", allow)
	return route{}, methodNotAllowed.because("this route takes %s", allow)
}

// bind reports whether the escaped path fits pattern, and gives r its values.
func bind(r *http.Request, pattern, path string) bool {
	for {
		literal, rest, found := strings.Cut(pattern, "{")
		if !found {
			return path == literal
		}
		if !strings.HasPrefix(path, literal) {
			return false
		}
		path = path[len(literal):]
		var name string
		name, pattern, _ = strings.Cut(rest, "}")
		end := strings.IndexByte(path, '/')
		if pattern == "" || end < 0 {
			end = len(path)
		}
		value, err := url.PathUnescape(path[:end])
		if err != nil {
			return false
		}
		r.SetPathValue(name, value)
		path = path[end:]
	}
}

// parameters returns the query, refusing what the route does not know: it is a
// typing mistake, or the rest of a key whose "?" was not escaped.
func parameters(r *http.Request, known ...string) (url.Values, error) {
	query, err := url.ParseQuery(r.URL.RawQuery)
	if err != nil {
		return nil, invalid.because("the query is malformed: %v", err)
	}
	for name, values := range query {
		if !slices.Contains(known, name) {
			return nil, invalid.because("unknown parameter %.40q; this route takes %q, and a ? in a key is written %%3F", name, known)
		}
		if len(values) > 1 {
			return nil, invalid.because("the parameter %s is given more than once", name)
		}
	}
	return query, nil
}
