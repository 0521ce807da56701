package origin

import (
	"errors"
	"net/http"
	"strconv"
	"strings"
	"time"
)

// freshness returns how long a shared cache may keep a response. A zero ttl
// with store set means that the origin does not say.
func freshness(header http.Header) (ttl time.Duration, store bool) {
	lifetimes := map[string]time.Duration{}
	for _, directive := range directives(strings.Join(header.Values("Cache-Control"), ",")) {
		name, value, _ := strings.Cut(directive, "=")
		switch name = strings.ToLower(strings.TrimSpace(name)); name {
		case "no-store", "no-cache", "private":
			return 0, false
		case "max-age", "s-maxage":
			// A malformed lifetime counts as zero, and of two the shorter holds.
			lifetime := seconds(strings.Trim(value, `" `))
			if earlier, ok := lifetimes[name]; !ok || lifetime < earlier {
				lifetimes[name] = lifetime
			}
		}
	}
	for _, name := range []string{"s-maxage", "max-age"} {
		if lifetime, ok := lifetimes[name]; ok {
			ttl = max(lifetime-seconds(header.Get("Age")), 0)
			return ttl, ttl > 0
		}
	}
	return 0, true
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
