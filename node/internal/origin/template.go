package origin

import (
	"errors"
	"fmt"
	"net/url"
	"strings"

	"github.com/hearthcache/hearth/cache"
)

const placeholder = "{key}"

// template is an origin's URL. Only its path and query depend on the key, so
// no key can reach another host.
type template struct {
	scheme, host string
	user         *url.Userinfo
	path, query  string // escaped, but for the placeholders
}

// CheckURL says what is wrong with an origin's URL, if anything. It does not
// quote the URL, which may hold secrets.
func CheckURL(template string) error {
	_, err := parseTemplate(template)
	return err
}

func parseTemplate(text string) (*template, error) {
	first := strings.Index(text, placeholder)
	if first < 0 {
		return nil, errors.New("the origin URL has no {key}")
	}
	// The marker stands for the key. It survives parsing, and completes no escape.
	marker := "hearthkey"
	for strings.Contains(text, marker) {
		marker += "x"
	}
	marker += "z"
	u, err := url.Parse(strings.ReplaceAll(text, placeholder, marker))
	switch {
	case err != nil:
		return nil, errors.New("the origin URL is malformed: check its host, its port and its percent escapes")
	case u.Scheme != "http" && u.Scheme != "https" || u.Hostname() == "":
		return nil, errors.New("the origin URL must start with http:// or https:// and a host")
	case strings.Contains(text, "#"):
		return nil, errors.New("the origin URL has a fragment; write # as %23")
	case strings.Count(text[:first], "/") < 3 && !strings.Contains(text[:first], "?"):
		return nil, errors.New("the origin URL may have {key} only in its path or query")
	case hasDotSegment(u.Path):
		return nil, errors.New("the origin URL has . or .. in its path")
	}
	if err := checkQuery(u.RawQuery, marker); err != nil {
		return nil, err
	}
	return &template{
		scheme: u.Scheme, host: u.Host, user: u.User,
		path:  strings.ReplaceAll(u.EscapedPath(), marker, placeholder),
		query: strings.ReplaceAll(u.RawQuery, marker, placeholder),
	}, nil
}

func checkQuery(query, marker string) error {
	if _, err := url.QueryUnescape(query); err != nil || strings.Contains(query, " ") {
		return errors.New("the origin URL's query has a space or a bad percent escape")
	}
	for parameter := range strings.SplitSeq(query, "&") {
		if name, _, _ := strings.Cut(parameter, "="); strings.Contains(name, marker) {
			return errors.New("in the origin URL's query, {key} must be in a parameter's value, as in ?id={key}")
		}
	}
	return nil
}

// expand returns the URL of key, with no user or password.
func (t *template) expand(key string) (*url.URL, error) {
	escaped := strings.ReplaceAll(url.QueryEscape(key), "+", "%20")
	rawPath := strings.ReplaceAll(t.path, placeholder, escaped)
	path, err := url.PathUnescape(rawPath)
	if err != nil || hasDotSegment(path) {
		return nil, fmt.Errorf("%w: the key would put . or .. in the origin's path; such keys need {key} in the URL's query", cache.ErrInvalid)
	}
	return &url.URL{
		Scheme: t.scheme, Host: t.host, Path: path, RawPath: rawPath,
		RawQuery: strings.ReplaceAll(t.query, placeholder, escaped),
	}, nil
}

// hasDotSegment reports whether an unescaped path has a dot segment. Escaping is no
// defence, since many servers decode %2F and %2E before they resolve a path.
// Some also take a backslash for a slash, or drop what follows a semicolon.
func hasDotSegment(path string) bool {
	for segment := range strings.FieldsFuncSeq(path, func(r rune) bool { return r == '/' || r == '\\' }) {
		if name, _, _ := strings.Cut(segment, ";"); name == "." || name == ".." {
			return true
		}
	}
	return false
}

// name identifies the origin in an error. The rest of the URL may be secret.
func (t *template) name() string { return t.scheme + "://" + t.host }

// secrets returns the password and the query's values, escaped and not.
func (t *template) secrets() []string {
	password, _ := t.user.Password()
	secrets := []string{password}
	for parameter := range strings.SplitSeq(t.query, "&") {
		_, value, _ := strings.Cut(parameter, "=")
		for part := range strings.SplitSeq(value, placeholder) {
			plain, _ := url.QueryUnescape(part)
			secrets = append(secrets, part, plain)
		}
	}
	return secrets
}
