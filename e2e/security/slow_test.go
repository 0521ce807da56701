package security

import (
	"testing"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/connectivity"
	"google.golang.org/grpc/health/grpc_health_v1"
	"google.golang.org/protobuf/types/known/emptypb"

	"github.com/hearthcache/hearth/client"
	"github.com/hearthcache/hearth/internal/pipepb"
	"github.com/hearthcache/hearth/internal/wire"
	"github.com/hearthcache/hearth/transport"
)

const stallLimit = 10 * time.Second

// openPipe opens the SDK's stream with none of the SDK's manners.
func (s *site) openPipe(token string) pipepb.Pipe_OpenClient {
	pipe, err := pipepb.NewPipeClient(s.grpc()).Open(s.as(token))
	s.must(err)
	s.must(pipe.Send(&pipepb.Frame{Hello: &pipepb.Hello{MinProtocol: wire.MinProtocol, MaxProtocol: wire.MaxProtocol}}))
	s.must(errOf(pipe.Recv()))
	return pipe
}

func endOf(pipe pipepb.Pipe_OpenClient) error {
	for {
		if _, err := pipe.Recv(); err != nil {
			return err
		}
	}
}

func TestAPipeThatStallsIsEnded(t *testing.T) {
	simulate(t, func(t *testing.T, s *site) {
		s.Grow(1)
		start := time.Now()
		mute, err := pipepb.NewPipeClient(s.grpc()).Open(s.as(""))
		s.must(err)
		s.expectCode(endOf(mute), codes.DeadlineExceeded, "no hello")
		expectAfter(t, start, stallLimit)

		start, halfSent := time.Now(), s.openPipe("")
		s.must(halfSent.Send(&pipepb.Frame{Part: &pipepb.Part{Total: 1 << 20, Data: []byte("half")}}))
		s.expectCode(endOf(halfSent), codes.ResourceExhausted, "held up a frame")
		expectAfter(t, start, stallLimit)
	})
}

func TestAPipeThatIsNotReadIsEndedAndHoldsNobodyUp(t *testing.T) {
	simulate(t, func(t *testing.T, s *site) {
		s.Grow(1)
		c := s.Client(client.Config{}).Cache("default")
		s.must(c.Set(t.Context(), "k", make([]byte, 256<<10)))
		deaf, frame := s.openPipe(""), new(pipepb.Frame)
		for id := range uint64(1000) {
			frame.Requests = append(frame.Requests, &pipepb.Request{Id: id + 1, Op: uint32(wire.OpGet), Cache: "default", Key: []byte("k")})
		}
		s.must(deaf.Send(frame))
		time.Sleep(time.Second)

		start := time.Now()
		s.must(errOf(c.Get(t.Context(), "k")))
		expectAfter(t, start, 0)
		time.Sleep(stallLimit)
		s.expectCode(endOf(deaf), codes.ResourceExhausted, "held up a frame")
	})
}

func TestACallThatNeverSendsItsRequestIsEnded(t *testing.T) {
	simulate(t, func(t *testing.T, s *site) {
		s.secure()
		s.Grow(1)
		silent := func(token, method string) error {
			stream, err := s.grpc().NewStream(s.as(token), &grpc.StreamDesc{ClientStreams: true}, method)
			s.must(err)
			return stream.RecvMsg(new(emptypb.Empty))
		}
		for _, method := range []string{transport.Cache_Set_FullMethodName, transport.Cache_Watch_FullMethodName} {
			start := time.Now()
			s.expectCode(silent(writeToken, method), codes.DeadlineExceeded, "")
			expectAfter(t, start, 30*time.Second)
		}
		// A caller with no token is answered unread, and so can make the node hold nothing.
		start := time.Now()
		s.must(silent("", grpc_health_v1.Health_Check_FullMethodName))
		expectAfter(t, start, 0)

		watch, err := transport.NewCacheClient(s.grpc()).Watch(s.as(readToken), &transport.WatchRequest{Cache: "default"})
		s.must(err)
		time.Sleep(45 * time.Second)
		s.must(s.Members[0].Cache("default").Set(t.Context(), "k", nil))
		s.must(errOf(watch.Recv()))
	})
}

func TestAConnectionWithNoCallOpenIsClosed(t *testing.T) {
	simulate(t, func(t *testing.T, s *site) {
		s.Partitions = 4
		s.Grow(1)
		start, conn := time.Now(), s.grpc()
		s.must(call(s.as(""), conn, grpc_health_v1.Health_Check_FullMethodName))
		conn.WaitForStateChange(t.Context(), connectivity.Ready)
		expectAfter(t, start, 5*time.Minute)
	})
}
