package security

import (
	"encoding/binary"
	"io"
	"net"
	"net/http"
	"strings"
	"testing"
	"time"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/hearthcache/hearth/client"
	"github.com/hearthcache/hearth/internal/pipepb"
	"github.com/hearthcache/hearth/internal/wire"
)

// directPipe is a direct pipe with none of the SDK's manners.
type directPipe struct {
	net.Conn
	s *site
}

const openRecord, frameRecord, partRecord, endRecord = 1, 2, 3, 4

func (s *site) dialDirect() directPipe {
	const settings = "\x00\x00\x06\x04\x00\x00\x00\x00\x00\xf4\xea"
	conn, err := s.outside.Network.Dial(s.t.Context(), s.Members[0].Addrs().Client)
	s.must(err)
	s.t.Cleanup(func() { _ = conn.Close() })
	s.must(conn.SetDeadline(time.Now().Add(5 * time.Minute)))
	s.must(errOf(io.WriteString(conn, "PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n"+settings+"hth?")))
	s.must(errOf(io.ReadFull(conn, make([]byte, len(settings+"hth!")))))
	return directPipe{conn, s}
}

func (s *site) openDirect() directPipe {
	p := s.dialDirect()
	p.send(openRecord, []byte(pipepb.Pipe_Open_FullMethodName))
	p.send(frameRecord, wire.Marshal(&pipepb.Frame{Hello: &pipepb.Hello{MinProtocol: wire.MinProtocol, MaxProtocol: wire.MaxProtocol}}))
	return p
}

func (p directPipe) send(kind uint32, data []byte) {
	p.s.must(errOf(p.Write(append(binary.BigEndian.AppendUint32(nil, kind<<24|uint32(len(data))), data...))))
}

// end reads until the node says why the pipe has ended, or hangs up.
func (p directPipe) end() error {
	for header := make([]byte, 4); ; {
		if _, err := io.ReadFull(p, header); err != nil {
			return err
		}
		data := make([]byte, binary.BigEndian.Uint32(header)&0xffffff)
		if _, err := io.ReadFull(p, data); err != nil {
			return err
		}
		if header[0] == endRecord {
			return status.Error(codes.Code(data[0]), string(data[1:]))
		}
	}
}

func TestADirectPipeThatStallsIsEnded(t *testing.T) {
	simulate(t, func(t *testing.T, s *site) {
		s.Partitions = 4
		s.Grow(1)
		start := time.Now()
		if err := s.dialDirect().end(); err != io.EOF { //nolint:errorlint // A clean close is wanted.
			t.Errorf("with no opening: %v", err)
		}
		expectAfter(t, start, stallLimit)

		start, mute := time.Now(), s.dialDirect()
		mute.send(openRecord, []byte(pipepb.Pipe_Open_FullMethodName))
		s.expectCode(mute.end(), codes.DeadlineExceeded, "no hello")
		expectAfter(t, start, stallLimit)

		start, halfSent := time.Now(), s.openDirect()
		s.must(errOf(halfSent.Write([]byte{partRecord, 0, 0, 1, 0, 0x10, 0, 0, 'h'})))
		s.expectCode(halfSent.end(), codes.ResourceExhausted, "held up a frame")
		expectAfter(t, start, stallLimit)

		s.Client(client.Config{}) // which is idle, but alive
		start = time.Now()
		s.expectCode(s.openDirect().end(), codes.Unavailable, "has not answered a ping")
		expectAfter(t, start, 80*time.Second)
		s.expectPipes("1", "0")
	})
}

func (s *site) expectPipes(direct, grpc string) {
	s.t.Helper()
	time.Sleep(time.Second)
	s.expectHTTP("GET /metrics", "", http.StatusOK,
		"\nhearth_client_pipes{form=\"direct\"} "+direct+"\nhearth_client_pipes{form=\"grpc\"} "+grpc+"\n")
}

func TestADirectPipeThatIsNotReadIsEndedAndHoldsNobodyUp(t *testing.T) {
	simulate(t, func(t *testing.T, s *site) {
		s.Grow(1)
		s.GRPCOnly = true
		c := s.Client(client.Config{}).Cache("default")
		s.must(c.Set(t.Context(), "k", make([]byte, 256<<10)))
		deaf, frame := s.openDirect(), new(pipepb.Frame)
		for id := range uint64(1000) {
			frame.Requests = append(frame.Requests, &pipepb.Request{Id: id + 1, Op: uint32(wire.OpGet), Cache: "default", Key: []byte("k")})
		}
		deaf.send(frameRecord, wire.Marshal(frame))
		s.expectPipes("1", "1")

		start := time.Now()
		s.must(errOf(c.Get(t.Context(), "k")))
		expectAfter(t, start, 0)
		time.Sleep(stallLimit)
		s.expectPipes("0", "1")
	})
}

func TestBadRecordsEndOnlyTheirOwnPipe(t *testing.T) {
	simulate(t, func(t *testing.T, s *site) {
		s.Grow(1)
		c := s.Client(client.Config{}).Cache("default")
		stranger := s.dialDirect()
		stranger.send(openRecord, []byte("/other.Service/Method"))
		s.expectCode(stranger.end(), codes.Unimplemented, "unknown method")

		oversized := s.openDirect()
		s.must(errOf(oversized.Write([]byte{frameRecord, 0xff, 0xff, 0xff})))
		s.expectCode(oversized.end(), codes.Unknown, "the limit is")

		start, wordy := time.Now(), s.dialDirect()
		wordy.send(openRecord, []byte(strings.Repeat("x", 16<<10+1)))
		if _, told := status.FromError(wordy.end()); told {
			t.Error("an opening past the limit was read")
		}
		expectAfter(t, start, 0)
		s.must(c.Set(t.Context(), "k", nil))
	})
}
