package security

import (
	"errors"
	"fmt"
	"log/slog"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/hearthcache/hearth/cache"
	"github.com/hearthcache/hearth/client"
	"github.com/hearthcache/hearth/node"
	"github.com/hearthcache/hearth/transport"
)

func (s *site) expectLines(most int, after string) string {
	s.t.Helper()
	log := s.log.take()
	if n := strings.Count(log, "\n"); n > most {
		s.t.Errorf("%d lines after %s, want at most %d:\n%.3000s", n, after, most, log)
	}
	return log
}

func TestAnIdleHourLogsNothingAndAPeerDeadForAnHourAFewLines(t *testing.T) {
	simulate(t, func(t *testing.T, s *site) {
		s.Partitions = 4
		s.Grow(2)
		s.log.take()
		time.Sleep(time.Hour / shrink)
		s.expectLines(0, "an idle hour")

		s.Crash(s.Members[0])
		time.Sleep(time.Hour / shrink)
		if log := s.expectLines(8, "an hour with a dead seed and peer"); !strings.Contains(log, `msg="peer is down" peer=n1`) {
			t.Errorf("the death is not logged:\n%s", log)
		}
	})
}

func TestMissesFailuresAndRefusalsLogAFewLines(t *testing.T) {
	simulate(t, func(t *testing.T, s *site) {
		s.secure()
		broken := s.Serve(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { w.WriteHeader(http.StatusInternalServerError) }))
		s.Config.Caches = map[string]node.CacheConfig{
			"absent": {Origin: s.Serve(http.NotFoundHandler()) + "/{key}"}, "broken": {Origin: broken + "/{key}"},
		}
		s.Grow(1)
		m := s.Members[0]
		read := func(name string, n int, want error) {
			c := m.Cache(name)
			for i := range n {
				if _, err := c.Get(t.Context(), fmt.Sprint(i)); !errors.Is(err, want) {
					t.Fatalf("read %d of %s: %v", i, name, err)
				}
			}
		}
		s.log.take()
		read("default", 1_000_000/shrink, cache.ErrNotFound)
		read("absent", 500, cache.ErrNotFound)
		s.expectLines(0, "a million misses")
		read("broken", 2000, cache.ErrLoadFailed)
		s.expectLines(3, "2,000 failed reads")

		conn := s.grpc()
		for range 20 {
			_ = call(s.as(wrongToken), conn, transport.Cache_Get_FullMethodName)
			s.http(m, wrongToken, "GET /metrics", "")
			for _, addr := range []string{m.Addrs().Client, m.Addrs().Admin, m.Addrs().Peer, m.Addrs().Gossip} {
				scanner, err := s.outside.Network.Dial(t.Context(), addr)
				s.must(err)
				fmt.Fprint(scanner, "GET / HTTP/1.0\r\n\r\n")
				time.Sleep(10 * time.Millisecond)
				scanner.Close()
			}
		}
		s.expectLines(2, "wrong tokens and a port scan")
	})
}

func TestNoSecretReachesALogAPageOrAnError(t *testing.T) {
	pages := documented(t, "admin.md", "^\\| `(GET /[^{`]*)` \\|")
	simulate(t, func(t *testing.T, s *site) {
		s.log.level.Set(slog.LevelDebug)
		s.secure()
		file := s.write("", hush+"-from-a-file")
		s.Config.Security.ReadTokenFile = file
		origin := func(url string) node.CacheConfig {
			return node.CacheConfig{
				Origin:        strings.Replace(url, "//", "//"+hush+":"+hush+"@", 1) + "/{key}?api_key=" + hush,
				OriginHeaders: map[string]string{"X-Key": hush},
			}
		}
		s.Config.Caches = map[string]node.CacheConfig{
			"refusing": origin("http://" + s.Net.NewHost().Addr(80)),
			"silent":   origin(s.Serve(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) { <-r.Context().Done() }))),
			"echoing": origin(s.Serve(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
				http.Error(w, fmt.Sprint(r.URL, r.Header), http.StatusForbidden)
			}))),
			"redirecting": origin(s.Serve(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
				http.Redirect(w, r, r.URL.String(), http.StatusFound)
			}))),
		}
		s.Grow(2)
		m, c := s.Members[0], s.Client(client.Config{Token: readToken, TLS: s.tls})
		check := func(where, text string) {
			if text == "" || strings.Contains(text, hush) {
				t.Errorf("%s is empty or has a secret:\n%.4000s", where, text)
			}
		}
		for name := range s.Config.Caches {
			_, err := c.Cache(name).Get(t.Context(), "k")
			if !errors.Is(err, cache.ErrLoadFailed) {
				t.Fatalf("reading %s: %v", name, err)
			}
			check("the SDK's error", err.Error())
			_, body := s.http(m, readToken, "GET /v1/caches/"+name+"/keys/k", "")
			check("the HTTP error", body)
		}
		s.write(file, hush)
		s.Config.Security.Secrets, s.Config.Security.ReadTokenFile = []string{otherSecret}, ""
		refused := s.launch("n3", s.Net.NewHost(), m.Addrs().Gossip)
		check("the error of a refused node", fmt.Sprint(s.waitReady(refused, 5*time.Second)))
		_, body := s.http(m, wrongToken, "GET /v1/cluster", "")
		check("a refusal", body)
		for _, page := range pages {
			status, body := s.http(m, adminToken, page[1], "")
			if check(page[1], body); status != http.StatusOK {
				t.Errorf("%s: %d", page[1], status)
			}
		}
		log := s.log.take()
		if check("the log", log); !strings.Contains(log, "keeping the last good credentials") {
			t.Errorf("the bad file is not logged:\n%.4000s", log)
		}
	})
}
