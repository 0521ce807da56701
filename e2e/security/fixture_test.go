package security

import (
	"bytes"
	"context"
	"crypto/tls"
	"io"
	"log/slog"
	"net"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/credentials"
	"google.golang.org/grpc/credentials/insecure"
	"google.golang.org/grpc/metadata"
	"google.golang.org/grpc/status"

	"github.com/hearthcache/hearth/client"
	"github.com/hearthcache/hearth/internal/netenv"
	"github.com/hearthcache/hearth/internal/testing/testcert"
	"github.com/hearthcache/hearth/internal/testing/testcluster"
	"github.com/hearthcache/hearth/transport"
)

// Every credential has hush in it, so that one search finds a leak of any.
const (
	hush          = "hush-hush"
	clusterSecret = hush + "-the-cluster-secret"
	otherSecret   = hush + "-another-secret"
	readToken     = hush + "-may-read"
	writeToken    = hush + "-may-write"
	adminToken    = hush + "-may-administer"
	wrongToken    = hush + "-was-never-issued"
)

// reloadTime is how long the docs give a node to read a changed file.
const reloadTime = time.Second

// site is a simulated cluster, its log, and a machine outside it.
type site struct {
	*testcluster.Cluster
	t       *testing.T
	log     *logBook
	outside netenv.Env
	// tls is what the site's clients use, or nil.
	tls *tls.Config
}

func simulate(t *testing.T, test func(t *testing.T, s *site)) {
	t.Helper()
	testcluster.Simulate(t, func(t *testing.T, c *testcluster.Cluster) {
		s := &site{Cluster: c, t: t, log: new(logBook), outside: c.Net.NewHost().Env()}
		c.Config.Admin, c.Config.Logger = "on", slog.New(slog.NewTextHandler(s.log, &slog.HandlerOptions{Level: &s.log.level}))
		test(t, s)
	})
}

// secure gives the nodes added from now on a secret, a token of each role, and TLS.
func (s *site) secure() *testcert.Authority {
	authority, security := testcert.New(s.t), &s.Config.Security
	security.Secrets, security.CertFile, security.KeyFile = []string{clusterSecret}, authority.CertFile, authority.KeyFile
	security.ReadTokens, security.WriteTokens, security.AdminTokens = []string{readToken}, []string{writeToken}, []string{adminToken}
	s.tls = authority.Client()
	s.tls.ServerName = "localhost"
	return authority
}

func (s *site) must(err error) {
	s.t.Helper()
	if err != nil {
		s.t.Fatal(err)
	}
}

// write puts lines in the file at path, or in a new one if path is empty.
func (s *site) write(path string, lines ...string) string {
	if path == "" {
		path = filepath.Join(s.t.TempDir(), "credentials")
	}
	s.must(os.WriteFile(path, []byte(strings.Join(lines, "\n")+"\n"), 0o600))
	return path
}

// connect is Client for a connection that may fail.
func (s *site) connect(token string) (*client.Client, error) {
	c, err := client.New(netenv.With(s.t.Context(), s.outside), client.Config{Addrs: []string{s.Members[0].Addrs().Client}, Token: token, TLS: s.tls})
	if err == nil {
		s.t.Cleanup(func() { _ = c.Close() })
	}
	return c, err
}

func (s *site) dial(addr string, config *tls.Config) *grpc.ClientConn {
	creds := insecure.NewCredentials()
	if config != nil {
		creds = credentials.NewTLS(config)
	}
	conn, err := grpc.NewClient("passthrough:///"+addr, grpc.WithTransportCredentials(creds), grpc.WithContextDialer(s.outside.Network.Dial),
		grpc.WithStaticStreamWindowSize(64<<10))
	s.must(err)
	s.t.Cleanup(func() { _ = conn.Close() })
	return conn
}

// grpc returns a connection to the first member's client listener.
func (s *site) grpc() *grpc.ClientConn { return s.dial(s.Members[0].Addrs().Client, s.tls) }

// as returns a context that carries token, and ends a call that the node never would.
func (s *site) as(token string) context.Context {
	ctx, cancel := context.WithTimeout(s.t.Context(), time.Minute)
	s.t.Cleanup(cancel)
	if token == "" {
		return ctx
	}
	return metadata.AppendToOutgoingContext(ctx, "authorization", "Bearer "+token)
}

// http sends a request such as "GET /healthz" on a new connection. A failure
// to get an answer has the status 0.
func (s *site) http(m *testcluster.Member, token, line, body string) (int, string) {
	method, path, _ := strings.Cut(line, " ")
	scheme := "http://"
	if s.tls != nil {
		scheme = "https://"
	}
	request, err := http.NewRequestWithContext(s.t.Context(), method, scheme+m.Addrs().Admin+path, strings.NewReader(body))
	if err != nil {
		return 0, err.Error()
	}
	if token != "" {
		request.Header.Set("Authorization", "Bearer "+token)
	}
	response, err := (&http.Transport{
		DisableKeepAlives: true, TLSClientConfig: s.tls,
		DialContext: func(ctx context.Context, _, addr string) (net.Conn, error) { return s.outside.Network.Dial(ctx, addr) },
	}).RoundTrip(request)
	if err != nil {
		return 0, err.Error()
	}
	defer response.Body.Close()
	answer, err := io.ReadAll(response.Body)
	if err != nil {
		return 0, err.Error()
	}
	return response.StatusCode, string(answer)
}

// expectCode checks the code of a failed RPC, and that its message has about in it.
func (s *site) expectCode(err error, code codes.Code, about string) {
	s.t.Helper()
	if status.Code(err) != code || !strings.Contains(err.Error(), about) {
		s.t.Errorf("got %v, want %v about %q", err, code, about)
	}
}

func reasonOf(err error) transport.Reason {
	for _, detail := range status.Convert(err).Details() {
		if failure, ok := detail.(*transport.Error); ok {
			return failure.GetReason()
		}
	}
	return 0
}

// logBook holds what all nodes have logged.
type logBook struct {
	level slog.LevelVar

	mu   sync.Mutex
	text bytes.Buffer
}

func (l *logBook) Write(line []byte) (int, error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.text.Write(line)
}

// take returns what has been logged since the last take.
func (l *logBook) take() string {
	l.mu.Lock()
	defer l.mu.Unlock()
	defer l.text.Reset()
	return l.text.String()
}
