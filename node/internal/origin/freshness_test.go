package origin

import (
	"net/http"
	"testing"
	"time"
)

func TestCacheControlDecidesTheLifetime(t *testing.T) {
	const notStored = 0
	for _, c := range []struct {
		control []string
		age     string
		want    time.Duration
	}{
		{nil, "30", unlimited},
		{[]string{"public"}, "", unlimited},
		{[]string{"max-age=60"}, "", time.Minute},
		{[]string{`Public,  MAX-AGE="60"`}, "", time.Minute},
		{[]string{"max-age=0", "s-maxage=60"}, "", time.Minute},
		{[]string{"max-age=90, max-age=60"}, "", time.Minute},
		{[]string{"max-age=90"}, "30", time.Minute},
		{[]string{"max-age=60"}, "-5", time.Minute},
		{[]string{`note="a\", no-store", max-age=60`}, "", time.Minute},
		{[]string{"max-age=99999999999999999999999"}, "", (1<<31 - 1) * time.Second},
		{[]string{"max-age=90"}, "30, 5", time.Minute},
		{[]string{`no-cache="a, no-store", max-age=60`}, "", time.Minute},
		{[]string{`no-cache="", max-age=60`}, "", notStored},
		{[]string{`private="a", private, max-age=60`}, "", notStored},
		{[]string{"max-age=60"}, "60", notStored},
		{[]string{"max-age=0"}, "", notStored},
		{[]string{"max-age=60, s-maxage=0"}, "", notStored},
		{[]string{"max-age=soon"}, "", notStored},
		{[]string{"max-age=-1"}, "", notStored},
		{[]string{"max-age=60", "no-store"}, "", notStored},
		{[]string{"no-cache"}, "", notStored},
		{[]string{"private, max-age=60"}, "", notStored},
	} {
		header := http.Header{"Cache-Control": c.control, "Age": {c.age}}
		if got := parseCacheControl(header).aged(header).lifetime; got != c.want {
			t.Errorf("Cache-Control %q with Age %q gives %v, want %v", c.control, c.age, got, c.want)
		}
	}
}

func TestRetryAfterIsReadOnTheOriginsClock(t *testing.T) {
	for text, want := range map[string]time.Duration{
		"7":                             7 * time.Second,
		"Mon, 01 Jan 1990 00:00:09 GMT": 9 * time.Second,
		"Sun, 31 Dec 1989 00:00:00 GMT": 0,
		"later":                         0,
	} {
		if got := retryAfter(http.Header{"Retry-After": {text}, "Date": {"Mon, 01 Jan 1990 00:00:00 GMT"}}); got != want {
			t.Errorf("Retry-After %q gives %v, want %v", text, got, want)
		}
	}
}
