package conformance

import (
	"fmt"
	"net/http"
	"testing"
	"time"

	"github.com/hearthcache/hearth/cache"
	"github.com/hearthcache/hearth/node"
)

const year = "max-age=31536000"

func TestNotModifiedKeepsTheStoredLifetimeUnlessItStatesAnother(t *testing.T) {
	withWebOrigin(t, node.CacheConfig{StaleIfError: time.Hour}, func(s *subject, web *webOrigin) {
		for key, c := range map[string]struct {
			header http.Header
			want   time.Duration
		}{
			"bare":     {nil, 10 * time.Second},
			"public":   {http.Header{"Cache-Control": {"public"}}, 10 * time.Second},
			"aged":     {http.Header{"Age": {"3"}}, 7 * time.Second},
			"longer":   {http.Header{"Cache-Control": {"max-age=30"}}, 30 * time.Second},
			"no-store": {http.Header{"Cache-Control": {"no-store"}}, 0},
		} {
			web.answer(key, reply{etag: `"1"`, control: "max-age=10", age: "9", notModified: c.header})
			s.gets(key, "v")
			s.lives(key, time.Second)
			time.Sleep(time.Second)
			s.gets(key, "v")
			s.lives(key, c.want)
			equal(s, "requests", web.requests(key), `- "1"`)
		}
		// What a 304 stated is what the next one keeps.
		web.answer("longer", reply{etag: `"1"`})
		time.Sleep(30 * time.Second)
		s.gets("longer", "v")
		s.lives("longer", 30*time.Second)
	})
}

func TestNotModifiedMayForbidStaleOrAllowItAgain(t *testing.T) {
	withWebOrigin(t, staleForAMinute, func(s *subject, web *webOrigin) {
		keys := []string{"forbids", "allows"}
		web.answer("forbids", reply{etag: `"1"`, notModified: http.Header{"Cache-Control": {"must-revalidate"}}})
		web.answer("allows", reply{etag: `"1"`, control: "must-revalidate", notModified: http.Header{"Cache-Control": {"max-age=1"}}})
		for range 2 {
			s.getsAll(keys, "v")
			time.Sleep(time.Second)
		}
		for _, key := range keys {
			equal(s, "requests", web.requests(key), `- "1"`)
			web.answer(key, reply{status: http.StatusBadGateway})
		}
		s.fails(errOf(s.c.Get(s.ctx, "forbids")), cache.ErrLoadFailed)
		s.getsStale("allows", "v")
	})
}

func TestNotModifiedWithAnotherETagRenewsNothing(t *testing.T) {
	withWebOrigin(t, staleForAMinute, func(s *subject, web *webOrigin) {
		web.answer("k", reply{etag: `"1"`})
		s.gets("k", "v")
		web.answer("k", reply{body: "new", etag: `"1"`, notModified: http.Header{"Etag": {`"2"`}}})
		time.Sleep(time.Second)
		s.gets("k", "new")
		equal(s, "requests", web.requests("k"), `- "1" -`)
	})
}

func TestWhatTheOriginSaidSurvivesMovesAndACrashUnseen(t *testing.T) {
	withWebOrigin(t, node.CacheConfig{StaleIfError: time.Hour}, func(s *subject, web *webOrigin) {
		keys := numbered("k", 40)
		for _, key := range keys {
			web.answer(key, reply{status: http.StatusMovedPermanently, to: "/blob-" + key + "?signature=hunter2"})
			web.answer("blob-"+key, reply{etag: `"1"`, control: "max-age=60, must-revalidate"})
		}
		s.getsAll(keys, "v")
		s.reshuffle()
		s.cluster.Crash(s.cluster.Members[2])
		time.Sleep(time.Minute)
		const metadata = `map[content-type:text/x-v etag:"1"]`
		for _, key := range keys {
			equal(s, "the entry's metadata", fmt.Sprint(s.entry(key).Metadata), metadata)
			equal(s, "the snapshot's metadata", fmt.Sprint(s.inspect(key).Metadata), metadata)
			equal(s, "requests", web.requests("blob-"+key), `- "1"`)
			s.lives(key, time.Minute)
			web.answer(key, reply{status: http.StatusBadGateway})
		}
		s.cluster.Add()
		s.cluster.Settle()
		time.Sleep(time.Minute)
		s.fails(errOf(s.c.GetMany(s.ctx, keys)), cache.ErrLoadFailed, "40 of 40")
	})
}

func TestRedirectedValueTakesTheShortestLifetimeOfAllHops(t *testing.T) {
	const ttl = 20 * time.Second
	withWebOrigin(t, node.CacheConfig{TTL: ttl}, func(s *subject, web *webOrigin) {
		for i, c := range []struct {
			status           int
			redirect, target string
			want             time.Duration
		}{
			{302, "no-store", year, 0},
			{301, "no-cache", year, 0},
			{307, "private", year, 0},
			{302, year, "no-store", 0},
			{302, "max-age=60", year, time.Minute},
			{308, "max-age=60", year, time.Minute},
			{302, year, "max-age=60", time.Minute},
			{302, "max-age=60", "", ttl},
			{302, "", year, ttl},
			{303, "", year, ttl},
			{307, "", "max-age=5", 5 * time.Second},
			{301, "", "max-age=60", time.Minute},
			{308, "", "max-age=60", time.Minute},
		} {
			// The redirect under test lies between two that set no limit.
			key := fmt.Sprint(i, "-", c.status)
			web.answer(key, reply{status: http.StatusMovedPermanently, to: "/second-" + key})
			web.answer("second-"+key, reply{status: c.status, control: c.redirect, to: "/third-" + key})
			web.answer("third-"+key, reply{status: http.StatusMovedPermanently, to: "/blob-" + key})
			web.answer("blob-"+key, reply{control: c.target})
			s.gets(key, "v")
			s.lives(key, c.want)
		}
	})
}

func TestETagGoesOnlyToTheResourceThatGaveIt(t *testing.T) {
	withWebOrigin(t, staleForAMinute, func(s *subject, web *webOrigin) {
		web.answer("a", reply{body: "a", etag: `"1"`})
		web.answer("b", reply{body: "b", etag: `"1"`})
		for _, target := range []string{"a", "a", "b", "b"} {
			web.answer("k", reply{status: http.StatusFound, to: "/" + target})
			s.gets("k", target)
			time.Sleep(time.Second)
		}
		web.answer("k", reply{body: "its own", etag: `"1"`})
		s.gets("k", "its own")
		equal(s, "requests for k", web.requests("k"), "- - - - -")
		equal(s, "requests for a", web.requests("a"), `- "1"`)
		equal(s, "requests for b", web.requests("b"), `- "1"`)

		// An ETag that a writer made up came from no resource.
		s.set("k", "written", cache.WithMetadata(map[string]string{"etag": `"1"`}))
		time.Sleep(time.Second)
		s.gets("k", "its own")
	})
}

func TestAbsenceIsRememberedNoLongerThanTheOriginAllows(t *testing.T) {
	const negativeTTL = 20 * time.Second
	withWebOrigin(t, node.CacheConfig{NegativeTTL: negativeTTL}, func(s *subject, web *webOrigin) {
		web.answer("missing", reply{status: http.StatusNotFound})
		for key, c := range map[string]struct {
			reply
			want time.Duration
		}{
			"no-store":         {reply{status: 404, control: "no-store"}, 0},
			"no-cache":         {reply{status: 410, control: "no-cache"}, 0},
			"private":          {reply{status: 404, control: "private"}, 0},
			"brief":            {reply{status: 404, control: "max-age=7", age: "2"}, 5 * time.Second},
			"long":             {reply{status: 404, control: year}, negativeTTL},
			"redirect":         {reply{status: 302, to: "/missing"}, negativeTTL},
			"brief-redirect":   {reply{status: 301, to: "/missing", control: "max-age=5"}, 5 * time.Second},
			"private-redirect": {reply{status: 302, to: "/missing", control: "no-store"}, 0},
		} {
			web.answer(key, c.reply)
			s.gets(key, absent)
			web.answer(key, reply{})
			if c.want > 0 {
				time.Sleep(c.want - moment)
				s.gets(key, absent)
				time.Sleep(moment)
			}
			s.gets(key, "v")
		}
	})
}

func TestDirectiveThatNamesHeadersWithholdsOnlyThose(t *testing.T) {
	withWebOrigin(t, node.CacheConfig{}, func(s *subject, web *webOrigin) {
		for control, metadata := range map[string]string{
			`no-cache="set-cookie", max-age=60`:        `map[content-type:text/x-v etag:"1"]`,
			`max-age=60, private="Set-Cookie, X-User"`: `map[content-type:text/x-v etag:"1"]`,
			`private="X-User, ETag", max-age=60`:       `map[content-type:text/x-v]`,
			`no-cache=Content-Type, max-age=60`:        `map[etag:"1"]`,
		} {
			web.answer(control, reply{control: control, etag: `"1"`})
			equal(s, control, fmt.Sprint(s.entry(control).Metadata), metadata)
			s.lives(control, time.Minute)
		}
	})
}
