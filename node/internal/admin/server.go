package admin

import (
	"context"
	"crypto/tls"
	"encoding/json"
	"errors"
	"log"
	"log/slog"
	"net"
	"net/http"
	"strings"
	"sync"
	"time"

	"github.com/hearthcache/hearth/cache"
	"github.com/hearthcache/hearth/internal/memory"
	"github.com/hearthcache/hearth/internal/report"
	"github.com/hearthcache/hearth/internal/wire"
	"github.com/hearthcache/hearth/node/internal/limit"
	"github.com/hearthcache/hearth/node/internal/security"
)

const (
	// maxHeaderBytes has room for the longest key with every byte escaped.
	maxHeaderBytes = 3*wire.MaxKey + 16<<10
	headerTimeout  = 10 * time.Second
	idleTimeout    = 2 * time.Minute
)

// Node is the node that the endpoint shows and drives.
type Node interface {
	Cache(name string) *cache.Cache
	Cluster() report.Cluster
	Placement() report.Placement
	Locate(key string) report.Location
	Stats() report.Node
	// Survey returns every member's Stats, with Error set for one that does not answer.
	Survey(ctx context.Context) []report.Node
	// Sweep reclaims this node's expired entries and returns how many.
	Sweep() int
	// Unready says why the node is not ready, and is empty if it is. Anyone may
	// read it, so it names no address and no setting's value.
	Unready() string
	// StartDrain returns at once, and may be called more than once.
	StartDrain()
	// Reload reads the config again and applies it, or says why nothing has changed.
	Reload() (report.Reload, error)
}

// Config describes an endpoint.
type Config struct {
	Node  Node
	Guard *security.Guard
	// Hosts are the names, besides localhost and IP addresses, that an endpoint
	// with no tokens answers to.
	Hosts []string
	// EffectiveConfig returns what is served as it is, so its secrets must be hidden already.
	EffectiveConfig func() json.RawMessage
	MaxValueSize    int64
	MaxConnections  int
	// Governor is nil in an embedded node.
	Governor *memory.Governor
	// Logger may be nil, to log nothing.
	Logger *slog.Logger
}

// Server is a running endpoint.
type Server struct {
	http *http.Server
	// endProfiles ends what would not finish soon by itself; endAll, the rest.
	endProfiles, endAll context.CancelFunc
	// running counts the accepting goroutine and each connection's.
	running sync.WaitGroup

	mu sync.Mutex
	// unused holds the connections that have sent no request yet.
	unused   map[net.Conn]struct{}
	stopping bool
}

// Serve serves on l in the background, over TLS if the Guard has a
// certificate, until Shutdown.
func Serve(l net.Listener, config Config) *Server {
	if config.Logger == nil {
		config.Logger = slog.New(slog.DiscardHandler)
	}
	all, endAll := context.WithCancel(context.Background())
	profiles, endProfiles := context.WithCancel(all)
	e := newEndpoint(config, profiles.Done())
	s := &Server{endProfiles: endProfiles, endAll: endAll, unused: map[net.Conn]struct{}{}}
	s.http = &http.Server{
		Handler:           e,
		MaxHeaderBytes:    maxHeaderBytes,
		ReadHeaderTimeout: headerTimeout,
		ReadTimeout:       patience, // for the bodies that the server reads itself; paced extends it
		WriteTimeout:      patience, // for the server's own answers; paced extends it
		IdleTimeout:       idleTimeout,
		BaseContext:       func(net.Listener) context.Context { return all },
		ConnState:         s.track,
		ErrorLog:          log.New(serverLog{config.Logger}, "", 0),
	}
	l = limit.Within(l, config.MaxConnections, config.Governor.Connecting, e.refuseConnection)
	if tlsConfig := config.Guard.ServerTLS(); tlsConfig != nil {
		l = tls.NewListener(l, tlsConfig)
	}
	s.running.Go(func() {
		if err := s.http.Serve(l); !errors.Is(err, http.ErrServerClosed) {
			config.Logger.Error("the admin endpoint stopped accepting connections", "error", err)
		}
	})
	return s
}

func (s *Server) track(conn net.Conn, state http.ConnState) {
	s.mu.Lock()
	defer s.mu.Unlock()
	delete(s.unused, conn)
	switch state {
	case http.StateNew:
		s.running.Add(1)
		s.unused[conn] = struct{}{}
		if s.stopping {
			abort(conn)
		}
	case http.StateClosed, http.StateHijacked:
		s.running.Done()
	case http.StateActive, http.StateIdle:
	}
}

// abort closes conn without the closing alert of TLS, which can block.
func abort(conn net.Conn) {
	if secured, ok := conn.(*tls.Conn); ok {
		conn = secured.NetConn()
	}
	_ = conn.Close()
}

// Shutdown stops listening and lets the requests in flight finish, until ctx
// ends; then it ends them. It returns once every connection has closed.
func (s *Server) Shutdown(ctx context.Context) {
	s.endProfiles()
	// Browsers open spare connections, and net/http would wait five seconds for each.
	s.mu.Lock()
	s.stopping = true
	for conn := range s.unused {
		abort(conn)
	}
	s.mu.Unlock()

	_ = s.http.Shutdown(ctx)
	s.endAll()
	_ = s.http.Close()
	s.running.Wait()
}

// serverLog levels the log of net/http. Any stranger can cause a failed
// handshake, so those must not fill the log.
type serverLog struct{ logger *slog.Logger }

func (l serverLog) Write(line []byte) (int, error) {
	text, level := strings.TrimSpace(string(line)), slog.LevelError
	if strings.HasPrefix(text, "http: TLS handshake error") {
		level = slog.LevelDebug
	}
	l.logger.Log(context.Background(), level, "admin endpoint", "error", text)
	return len(line), nil
}
