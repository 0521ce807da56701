// Package redis is the listener that speaks the Redis protocol.
//
// Each connection has one goroutine, which reads all the commands that have
// arrived, runs them and writes their replies. A command on keys becomes a step
// for each key, and a pipeline runs steps together. Any other command first waits
// for the steps before it. A plain read or SET that the node can answer at once
// needs no step, unless it follows one. Package command says what the steps mean.
package redis

import (
	"context"
	"crypto/rand"
	"crypto/tls"
	"encoding/hex"
	"errors"
	"log/slog"
	"net"
	"sync"
	"sync/atomic"
	"time"

	"github.com/hearthcache/hearth/cache"
	"github.com/hearthcache/hearth/internal/dispatch"
	"github.com/hearthcache/hearth/internal/memory"
	"github.com/hearthcache/hearth/internal/report"
	"github.com/hearthcache/hearth/internal/socket"
	"github.com/hearthcache/hearth/internal/wake"
	"github.com/hearthcache/hearth/node/internal/limit"
	"github.com/hearthcache/hearth/node/internal/redis/command"
	"github.com/hearthcache/hearth/node/internal/security"
)

const (
	// Databases is how many databases SELECT reaches.
	Databases = 16
	// ScriptCache is the cache in which nodes find the scripts that others were sent.
	ScriptCache = "redis-scripts"

	// acceptPause lets a shortage of file descriptors pass.
	acceptPause = 100 * time.Millisecond
)

// Config describes a listener.
type Config struct {
	// Backend may lend the values that it answers with.
	Backend dispatch.Backend
	// NewShortcut returns a way past Backend.
	NewShortcut func() Shortcut
	// Caches names the cache of each database, until SetCaches.
	Caches      [Databases]string
	Interpreter *command.Interpreter
	Guard       *security.Guard
	// Survey returns every member's statistics, with Error set for one that does not answer.
	Survey func(context.Context) []report.Node
	// CountOverloaded counts commands and connections that the listener refuses for a limit.
	CountOverloaded func(n int)
	// Poller, if set, lets a read poll before it parks.
	Poller *socket.Poller

	Node                         string
	Memory                       memory.Plan
	MaxValueSize, MaxConnections int
	Logger                       *slog.Logger
}

// Server is a running listener.
type Server struct {
	config     Config
	caches     atomic.Pointer[[Databases]string]
	listener   net.Listener
	tls        *tls.Config
	handlers   map[string]*handler
	calls      dispatch.Pool
	room       *room
	workspaces workspaces
	surveys    surveys
	// walks has an element for each listing of keys whose answers are on their way.
	walks chan struct{}

	runID   string
	started time.Time
	counts  struct{ connections, rejected, commands, bytesIn, bytesOut atomic.Int64 }

	// ctx ends the commands under way, and stopping only those after them.
	ctx      context.Context
	cancel   context.CancelFunc
	stopping atomic.Bool
	running  sync.WaitGroup

	mu    sync.Mutex
	conns map[net.Conn]struct{}
}

// Serve serves on l in the background, over TLS if the Guard has a certificate, until Shutdown.
func Serve(l net.Listener, config Config) *Server {
	var id [20]byte
	_, _ = rand.Read(id[:])
	s := &Server{
		config: config, tls: config.Guard.ServerTLS(), handlers: newHandlers(), room: newRoom(config.Memory, config.MaxValueSize),
		walks: make(chan struct{}, maxWalks), runID: hex.EncodeToString(id[:]), started: time.Now(), conns: map[net.Conn]struct{}{},
	}
	s.SetCaches(config.Caches)
	s.surveys.init()
	s.ctx, s.cancel = context.WithCancel(context.Background())
	s.listener = limit.Within(l, config.MaxConnections, config.Memory.Governor.Connecting, s.refuse)
	s.running.Go(s.accept)
	return s
}

// SetCaches names the cache of each database, for open connections too.
func (s *Server) SetCaches(names [Databases]string) { s.caches.Store(&names) }

func (s *Server) accept() {
	for {
		accepted, err := s.listener.Accept()
		switch {
		case err == nil:
			s.start(accepted)
		case s.stopping.Load() || errors.Is(err, net.ErrClosed):
			return
		default:
			s.config.Logger.Warn("the Redis listener cannot accept a connection", "error", err)
			wake.After(s.ctx, acceptPause)
		}
	}
}

func (s *Server) start(accepted net.Conn) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.stopping.Load() {
		_ = accepted.Close()
		return
	}
	s.conns[accepted] = struct{}{}
	id := s.counts.connections.Add(1)
	s.running.Go(func() {
		newConn(s, socket.Plain(accepted, s.config.Poller), id).serve()
		s.mu.Lock()
		delete(s.conns, accepted)
		s.mu.Unlock()
		_ = accepted.Close()
	})
}

func (s *Server) refuse(c net.Conn, full bool) {
	s.counts.rejected.Add(1)
	s.config.CountOverloaded(1)
	if s.tls != nil {
		c = tls.Server(c, s.tls)
	}
	text := "ERR max number of clients reached"
	if !full {
		text = noMemory
	}
	_, _ = c.Write([]byte("-" + text + "\r\n"))
}

func (s *Server) connected() int {
	s.mu.Lock()
	defer s.mu.Unlock()
	return len(s.conns)
}

func (s *Server) cache(name string) *cache.Cache {
	return (*cache.Cache)(dispatch.NewHandle(name, s.config.Backend, &s.calls))
}

// Shutdown stops listening, and closes each connection once it has answered the
// commands that it has begun. When ctx ends it closes the rest at once. It
// returns when all are closed.
func (s *Server) Shutdown(ctx context.Context) {
	s.stopping.Store(true)
	_ = s.listener.Close()
	s.eachConn(func(c net.Conn) error { return c.SetReadDeadline(time.Now()) })
	defer s.cancel()
	defer context.AfterFunc(ctx, func() {
		// In this order, no client hears of an error that the stop itself has caused.
		s.eachConn(net.Conn.Close)
		s.cancel()
	})()
	s.running.Wait()
}

func (s *Server) eachConn(do func(net.Conn) error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for c := range s.conns {
		_ = do(c)
	}
}
