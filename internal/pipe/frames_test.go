package pipe

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"testing"

	"google.golang.org/grpc/mem"

	"github.com/hearthcache/hearth/internal/testing/wiretest"
	"github.com/hearthcache/hearth/internal/wire"
)

// script is a stream that delivers some frames and ends.
type script struct{ frames [][]byte }

func (*script) SendMsg(any) error { return nil }

func (s *script) RecvMsg(m any) error {
	if len(s.frames) == 0 {
		return io.EOF
	}
	frame := mem.BufferSlice{mem.SliceBuffer(s.frames[0])}
	s.frames = s.frames[1:]
	return codec{}.Unmarshal(frame, m)
}

// handlerFunc is a Handler that ignores the ends of frames.
type handlerFunc func(kind wire.Kind, data []byte) error

func (h handlerFunc) Handle(kind wire.Kind, data []byte, _ wire.Time) error { return h(kind, data) }
func (handlerFunc) EndFrame()                                               {}

// play returns the messages that a pipe finds in frames, and why it ended. It
// checks that the pipe then holds no memory.
func play(t *testing.T, e *Endpoint, frames ...[]byte) (messages []string, end error) {
	t.Helper()
	c := e.newConn(context.Background(), GRPC)
	c.stream = newGRPCStream(c, &script{frames})
	return run(t, c)
}

func run(t *testing.T, c *Conn) (messages []string, end error) {
	t.Helper()
	end = c.Run(handlerFunc(func(kind wire.Kind, data []byte) error {
		messages = append(messages, fmt.Sprintf("%d %s", kind, data))
		return nil
	}))
	c.finish()
	expectNothingHeld(t, c)
	return messages, end
}

// expectNothingHeld takes a pipe that has ended, as have all of its Endpoint.
func expectNothingHeld(t *testing.T, c *Conn) {
	t.Helper()
	if len(c.full) > 0 || c.assembly != nil {
		t.Fatalf("the ended pipe holds %d frames to send; a half-received one: %v", len(c.full), c.assembly != nil)
	}
	if turns := c.endpoint.turns; turns != nil {
		if !turns.room.TryAcquire(turns.size) {
			t.Fatal("an ended pipe holds room for a large frame")
		}
		turns.room.Release(turns.size)
	}
}

func newEndpoint() *Endpoint { return NewEndpoint(nil, wire.NewClock(0), 1<<10) }

func frameOf(kind wire.Kind, messages ...string) []byte {
	var buffer wire.Buffer
	for _, message := range messages {
		buffer.Encoded(kind, []byte(message))
	}
	return buffer.Bytes
}

func partOf(total int, data []byte) []byte {
	var buffer wire.Buffer
	buffer.Part(wire.Part{Total: total, Data: data})
	return wiretest.Flatten(&buffer)
}

func TestFramesThatDoNotAddUpEndThePipe(t *testing.T) {
	whole := frameOf(wire.KindRequest, "one", "two")
	n, nested := len(whole), partOf(len(whole), whole)
	for name, frames := range map[string][][]byte{
		"a cut-off message":    {whole[:4]},
		"a broken heartbeat":   {frameOf(wire.KindHeartbeat, "\x09")},
		"a broken part":        {frameOf(wire.KindPart, "\x08")},
		"too many bytes":       {partOf(n, whole[:5]), partOf(n, whole[4:])},
		"a total that changes": {partOf(n, whole[:5]), partOf(n+1, whole[5:])},
		"a total past limit":   {partOf(maxFrame+1, whole)},
		"a part within a part": {partOf(len(nested), nested)},
	} {
		if messages, end := play(t, newEndpoint(), frames...); len(messages) > 0 || !errors.Is(end, wire.ErrMalformed) {
			t.Errorf("%s: got %q, %v", name, messages, end)
		}
	}
}

func TestStreamMustOpenWithAGreeting(t *testing.T) {
	c := newEndpoint().newConn(t.Context(), GRPC)
	defer c.finish()
	c.stream = newGRPCStream(c, &script{[][]byte{frameOf(wire.KindRequest, "early")}})
	if _, err := c.Greeting(wire.KindHello); !errors.Is(err, wire.ErrMalformed) {
		t.Fatalf("got %v", err)
	}
}

// FuzzFrames sends any two frames as they are, and the first also in parts.
func FuzzFrames(f *testing.F) {
	whole := frameOf(wire.KindRequest, "one", "two")
	var ping wire.Buffer
	ping.Heartbeat(wire.Heartbeat{Clock: 1, Echo: 2, Ping: true})
	f.Add(whole, ping.Bytes, uint8(3))
	f.Add(slices.Concat(ping.Bytes, whole), []byte{}, uint8(0))
	f.Add(partOf(len(whole), whole[:5]), partOf(len(whole), whole[5:]), uint8(200))
	f.Add(partOf(1<<20, whole), partOf(0, nil), uint8(1))
	e := newEndpoint()
	f.Fuzz(func(t *testing.T, first, second []byte, partSize uint8) {
		if _, end := play(t, e, first, second); !errors.Is(end, io.EOF) && !errors.Is(end, wire.ErrMalformed) {
			t.Fatalf("the pipe ended with %v", end)
		}
		for messages := wire.Walk(first); messages.Next(); {
			if messages.Kind() == wire.KindPart {
				return
			}
		}
		var parts [][]byte
		for data := range slices.Chunk(bytes.Clone(first), int(partSize)+1) {
			parts = append(parts, partOf(len(first), data))
		}
		want, wantEnd := play(t, e, first)
		if got, end := play(t, e, parts...); !slices.Equal(got, want) || !errors.Is(end, wantEnd) {
			t.Fatalf("in parts %q, %v; whole %q, %v", got, end, want, wantEnd)
		}
	})
}
