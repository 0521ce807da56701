package rpc

import (
	"sync/atomic"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/metadata"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/proto"

	"github.com/hearthcache/hearth/cache"
	"github.com/hearthcache/hearth/internal/pipe"
	"github.com/hearthcache/hearth/internal/pipepb"
	"github.com/hearthcache/hearth/internal/wire"
	"github.com/hearthcache/hearth/node/internal/request"
	"github.com/hearthcache/hearth/node/internal/security"
	"github.com/hearthcache/hearth/node/internal/store"
)

// maxBacklog is how much a client may leave unread before its requests wait.
const maxBacklog = 1 << 20

type pipeService struct {
	pipepb.UnimplementedPipeServer
	server *Server
}

// session is one SDK client's pipe.
type session struct {
	server *Server
	conn   *pipe.Conn
	token  string
	// resumed is the wire.Time at which the latest wait for room ended.
	resumed atomic.Int64
	// pinged is when the latest ping was sent. The lock of the clients guards it.
	pinged wire.Time

	// The rest belongs to the pipe's reader.
	role       security.Role
	tokensSeen uint64
	// watches maps the client's tags to the cluster's ids.
	watches  map[uint64]uint64
	tracked  bool
	request  wire.Request
	response wire.Response
	// announced is how much of the backlog the governor has heard of.
	announced int64
	// held says that answers wait for the end of the frame.
	held  bool
	batch pipe.Batch
	// clockSent is the arrival of the latest frame that was answered with a heartbeat.
	clockSent wire.Time
	// The statistics of a frame are added at its end.
	arrived  wire.Time
	requests [wire.NumOps]int
	answered int
}

func (p pipeService) Open(stream grpc.BidiStreamingServer[pipepb.Frame, pipepb.Frame]) error {
	header, _ := metadata.FromIncomingContext(stream.Context())
	return p.server.Endpoint.Host(stream, func(conn *pipe.Conn) error { return p.server.servePipe(conn, bearerToken(header)) })
}

// serveDirect does for a direct pipe what admit has done for one on gRPC.
func (s *Server) serveDirect(conn *pipe.Conn, token string) error {
	switch {
	case s.Guard.ClientRole(token) == security.None:
		return refusal(cache.ErrUnauthorized, badToken)
	case s.Memory.Governor.Exhausted():
		return s.overloaded(noMemory)
	}
	return s.servePipe(conn, token)
}

func (s *Server) servePipe(conn *pipe.Conn, token string) error {
	if err := readHello(conn); err != nil {
		return err
	}
	opened := &session{server: s, conn: conn, token: token, watches: map[uint64]uint64{}}
	opened.refreshRole()
	// A change that is waiting for its turn must not reach a new client late.
	if len(s.Cluster.Rerouted()) > 0 {
		s.publishTable()
	}
	s.clients.add(opened)
	defer opened.close()
	return conn.Run(opened)
}

func readHello(conn *pipe.Conn) error {
	timeout := time.AfterFunc(handshakeTimeout, func() { conn.Close(status.Error(codes.DeadlineExceeded, "no hello")) })
	defer timeout.Stop()
	data, err := conn.Greeting(wire.KindHello)
	if err != nil {
		return err
	}
	var hello pipepb.Hello
	if err := proto.Unmarshal(data, &hello); err != nil {
		return status.Errorf(codes.InvalidArgument, "malformed hello: %v", err)
	}
	if !wire.Compatible(hello.GetMinProtocol(), hello.GetMaxProtocol()) {
		return status.Errorf(codes.FailedPrecondition, "the client speaks protocol versions %d to %d, and the node %d to %d",
			hello.GetMinProtocol(), hello.GetMaxProtocol(), wire.MinProtocol, wire.MaxProtocol)
	}
	return nil
}

func (s *session) close() {
	s.server.clients.remove(s)
	s.server.Cluster.Disconnected()
	for _, id := range s.watches {
		s.server.Cluster.Unwatch(id)
	}
	if s.tracked {
		s.server.Cluster.Untrack(s.conn)
	}
}

func (s *session) refreshRole() {
	s.tokensSeen = s.server.Guard.TokensChanged()
	s.role = s.server.Guard.ClientRole(s.token)
}

// BeginFrame implements pipe.Previewer.
func (s *session) BeginFrame(frame []byte) { s.server.Cluster.Prefetch(frame) }

// Handle implements pipe.Handler.
func (s *session) Handle(kind wire.Kind, data []byte, now wire.Time) error {
	if kind == pipe.KindTrimmed {
		return s.refuseTrimmed(data)
	}
	if kind != wire.KindRequest {
		return nil
	}
	if err := s.request.Decode(data); err != nil {
		return err
	}
	if err := s.awaitRoom(); err != nil {
		return err
	}
	s.arrived = now
	counted := s.request.Op < wire.NumOps && !s.request.Follows()
	if counted {
		s.requests[s.request.Op]++
	}
	buffer := s.server.Cluster.Buffer()
	defer buffer.Release()
	if s.serve(max(now, wire.Time(s.resumed.Load())), buffer) {
		if s.held = true; counted {
			s.answered++
		}
		s.conn.Begin().Response(&s.response, s.request.ID)
		s.conn.Hold()
	}
	return nil
}

// awaitRoom holds back a client that asks faster than it reads, or than the
// backups can follow.
func (s *session) awaitRoom() error {
	s.announceBacklog()
	c := s.server.Cluster.Admission()
	crowded := len(s.request.Value) > 0 && c.Crowded()
	if !crowded && s.conn.Backlog() <= maxBacklog {
		return nil
	}
	s.batch.Send()
	s.conn.Kick()
	if crowded {
		c.WaitRoom(s.conn.Context())
	}
	err := s.conn.WaitRoom(s.conn.Context(), maxBacklog)
	s.resumed.Store(int64(s.server.Clock.Now()))
	return err
}

// serve reports whether it has filled s.response. If not, the answer follows.
func (s *session) serve(now wire.Time, buffer *store.Buffer) bool {
	if s.tokensSeen != s.server.Guard.TokensChanged() {
		s.refreshRole()
	}
	message := &s.request
	switch op := message.Op; {
	case s.role == security.None:
		s.response = wire.Response{Status: wire.Unauthorized, Message: badToken}
	case s.role < security.Write && (op.Writes() || op.UsesPermit()):
		s.response = wire.Response{Status: wire.Forbidden, Message: needsWriter}
	case op.Writes() && s.conn.Delayed(max(message.Born, message.Sent)):
		// Receipts stop a repeat, but not one that was applied across a split.
		s.response = wire.Response{Status: wire.Retry, Message: "the write was held up on its way"}
		// A client whose greeting was held up misjudges our clock, and all its writes look old.
		if s.clockSent != now {
			s.clockSent = now
			s.conn.Heartbeat(false)
		}
	case op == wire.OpCancel:
		s.server.Cluster.Cancel(request.Caller{Conn: s.conn, ID: message.Version})
		s.response = wire.Response{}
	case op == wire.OpWatch:
		return s.watch()
	case op == wire.OpUnwatch:
		return s.unwatch()
	default:
		message.Hops = 0
		s.tracked = s.tracked || message.Has(wire.Track)
		return s.server.Cluster.Serve(message, request.Caller{Conn: s.conn, ID: message.ID, Batch: &s.batch, Buffer: buffer}, now, &s.response)
	}
	return true
}

// EndFrame implements pipe.Handler.
func (s *session) EndFrame() {
	s.batch.Send()
	c := s.server.Cluster.Admission()
	for op, n := range s.requests {
		if n > 0 {
			c.CountRequests(wire.Op(op), n)
			s.requests[op] = 0
		}
	}
	if s.answered > 0 {
		c.TimeRequests(s.arrived, s.answered)
		s.answered = 0
	}
	if s.held {
		s.held = false
		s.conn.Push()
	}
	// An idle session must keep neither a frame nor a record alive.
	s.request, s.response = wire.Request{}, wire.Response{}
}
