package security

import (
	"context"
	"crypto/tls"
	"fmt"
	"net/http"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"google.golang.org/grpc/codes"

	"github.com/hearthcache/hearth/client"
)

// keepBusy writes and reads back through the SDK, and over HTTP with a new
// handshake each time. Stopping it returns how many rounds it made.
func (s *site) keepBusy() (stop func() int64) {
	ctx, cancel := context.WithCancel(s.t.Context())
	c := s.Client(client.Config{Token: writeToken, TLS: s.tls}).Cache("default")
	var workers sync.WaitGroup
	var rounds atomic.Int64
	for _, m := range s.Members {
		workers.Go(func() {
			for i := 1; ctx.Err() == nil; i++ {
				key, want := fmt.Sprint(m.Name, "-", i%16), fmt.Sprint(i)
				if err := c.Set(s.t.Context(), key, []byte(want)); err != nil {
					s.t.Errorf("writing %s: %v", key, err)
				}
				if got, err := c.Get(s.t.Context(), key); string(got) != want {
					s.t.Errorf("%s is %q, %v; want %s", key, got, err, want)
				}
				if i%8 == 0 {
					if status, got := s.http(m, readToken, "GET /v1/caches/default/keys/"+key, ""); status != http.StatusOK || got != want {
						s.t.Errorf("over HTTP %s is %d %q, want %s", key, status, got, want)
					}
				}
				rounds.Add(1)
				time.Sleep(50 * time.Millisecond)
			}
		})
	}
	stop = func() int64 {
		cancel()
		workers.Wait()
		return rounds.Load()
	}
	s.t.Cleanup(func() { stop() })
	return stop
}

func (s *site) serialAt(addr string) int64 {
	plain, err := s.outside.Network.Dial(s.t.Context(), addr)
	s.must(err)
	defer plain.Close()
	conn := tls.Client(plain, s.tls)
	s.must(conn.HandshakeContext(s.t.Context()))
	return conn.ConnectionState().PeerCertificates[0].SerialNumber.Int64()
}

func TestRotatingTheSecretAndCertificateUnderLoadCausesNoError(t *testing.T) {
	simulate(t, func(t *testing.T, s *site) {
		authority := s.secure()
		s.Config.Security.Secrets = nil
		var files []string
		for range 3 {
			s.Config.Security.SecretFile = s.write("", clusterSecret)
			files = append(files, s.Config.Security.SecretFile)
			s.Grow(1)
		}
		stop := s.keepBusy()
		s.log.take()

		serial := int64(1)
		for _, secrets := range [][]string{{clusterSecret, otherSecret}, {otherSecret, clusterSecret}, {otherSecret}} {
			for i, m := range s.Members {
				s.write(files[i], secrets...)
				serial++
				authority.Issue(serial)
				time.Sleep(reloadTime)
				for _, addr := range []string{m.Addrs().Client, m.Addrs().Admin} {
					if got := s.serialAt(addr); got != serial {
						t.Errorf("%s shows certificate %d, want %d", addr, got, serial)
					}
				}
				// A link that stays open would prove nothing about the new keys.
				s.Net.Reset(m.Host, s.Members[(i+1)%len(s.Members)].Host)
				time.Sleep(2 * time.Second)
			}
		}
		s.Config.Security.SecretFile = s.write("", otherSecret)
		s.Grow(1)
		if rounds := stop(); rounds < 1000 {
			t.Errorf("only %d rounds were made", rounds)
		}
		for line := range strings.Lines(s.log.take()) {
			if !strings.Contains(line, "level=INFO") {
				t.Errorf("logged: %s", line)
			}
		}
		for _, m := range s.Members {
			if status := m.Status(); len(status.Members) != 4 {
				t.Errorf("%s sees %+v", m.Name, status)
			}
			s.expectCode(s.greet(s.dial(m.Addrs().Peer, s.asPeer(clusterSecret, "hearth")), "hearth"), codes.Unavailable, "")
			s.expectCode(s.greet(s.dial(m.Addrs().Peer, s.asPeer(otherSecret, "hearth")), "hearth"), admitted, "")
		}
	})
}

func TestRemovingALeakedSecretEndsTheLinksThatItOpened(t *testing.T) {
	simulate(t, func(t *testing.T, s *site) {
		file := s.write("", clusterSecret)
		s.Config.Security.SecretFile = file
		s.Grow(2)
		s.Config.Security.SecretFile = s.write("", clusterSecret, otherSecret)
		s.Grow(1)
		for _, secrets := range [][]string{{clusterSecret, otherSecret}, {otherSecret, clusterSecret}, {otherSecret}} {
			s.write(file, secrets...)
			time.Sleep(reloadTime)
		}
		time.Sleep(time.Minute)
		if members := s.Members[0].Status().Members; len(members) != 2 {
			t.Errorf("a node that shows only the removed secret is still among %v", members)
		}
	})
}
