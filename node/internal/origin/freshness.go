package origin

import (
	"errors"
	"math"
	"net/http"
	"strconv"
	"strings"
	"time"
)

// unlimited stands for a limit that the origin does not set.
const unlimited = time.Duration(math.MaxInt64)

// freshness is what a shared cache may do with a response.
type freshness struct {
	// lifetime is how long it is fresh. Zero means that it is not stored.
	lifetime time.Duration
	// maxStale is how long after that it may be served while the origin is down.
	maxStale time.Duration
}

// within returns the stricter of each limit.
func (f freshness) within(other freshness) freshness {
	return freshness{min(f.lifetime, other.lifetime), min(f.maxStale, other.maxStale)}
}

// aged takes off the time that a response has spent in other caches.
func (f freshness) aged(header http.Header) freshness {
	if f.lifetime != unlimited {
		age, _, _ := strings.Cut(header.Get("Age"), ",")
		f.lifetime = max(f.lifetime-seconds(strings.TrimSpace(age)), 0)
	}
	return f
}

// cacheControl is a parsed Cache-Control header.
type cacheControl struct {
	freshness
	// withheld has the headers, in lower case, that must not be stored.
	withheld []string
}

func parseCacheControl(header http.Header) cacheControl {
	control := cacheControl{freshness: freshness{unlimited, unlimited}}
	maxAge, sharedMaxAge := unlimited, unlimited
	for _, directive := range directives(strings.Join(header.Values("Cache-Control"), ",")) {
		name, value, _ := strings.Cut(strings.ToLower(directive), "=")
		value = strings.Trim(value, "\" \t")
		// A malformed time counts as zero, and of two the shorter holds.
		switch strings.TrimSpace(name) {
		case "no-store":
			control.lifetime = 0
		case "no-cache", "private":
			// With a list of headers, these restrict only those headers.
			names := strings.Fields(strings.ReplaceAll(value, ",", " "))
			if control.withheld = append(control.withheld, names...); len(names) == 0 {
				control.lifetime = 0
			}
		case "max-age":
			maxAge = min(maxAge, seconds(value))
		case "s-maxage":
			sharedMaxAge = min(sharedMaxAge, seconds(value))
		case "must-revalidate", "proxy-revalidate":
			control.maxStale = 0
		case "stale-if-error":
			control.maxStale = min(control.maxStale, seconds(value))
		}
	}
	if sharedMaxAge != unlimited {
		maxAge = sharedMaxAge
		// It implies proxy-revalidate (RFC 9111, 5.2.2.10), which only an
		// explicit stale-if-error (RFC 5861) relaxes.
		if control.maxStale == unlimited {
			control.maxStale = 0
		}
	}
	control.lifetime = min(control.lifetime, maxAge)
	return control
}

// renewed returns the freshness of a stored response after a 304. A
// Cache-Control header replaces the stored one (RFC 9111, 4.3.4), but to drop
// the lifetime for none could keep the value for ever.
func (f freshness) renewed(header http.Header) freshness {
	if header.Get("Cache-Control") == "" {
		return f
	}
	next := parseCacheControl(header).freshness
	if next.lifetime == unlimited {
		next.lifetime = f.lifetime
	}
	return next
}

// directives splits a header at the commas that are not in quotes.
func directives(header string) []string {
	var list []string
	start, quoted := 0, false
	for i := 0; i < len(header); i++ {
		switch c := header[i]; {
		case c == '\\' && quoted:
			i++
		case c == '"':
			quoted = !quoted
		case c == ',' && !quoted:
			list, start = append(list, header[start:i]), i+1
		}
	}
	return append(list, header[start:])
}

// seconds parses a count of seconds, up to 68 years. What is not one gives zero.
func seconds(text string) time.Duration {
	n, err := strconv.ParseUint(text, 10, 31)
	if err != nil && !errors.Is(err, strconv.ErrRange) {
		return 0
	}
	return time.Duration(n) * time.Second
}

// retryAfter returns how long the origin asks to be left alone, or zero.
func retryAfter(header http.Header) time.Duration {
	text := header.Get("Retry-After")
	until, err := http.ParseTime(text)
	if err != nil {
		return seconds(text)
	}
	// The origin's clock need not agree with ours.
	now, err := http.ParseTime(header.Get("Date"))
	if err != nil {
		now = time.Now()
	}
	return max(until.Sub(now), 0)
}
