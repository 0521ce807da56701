package pipe

import (
	"bytes"
	"context"
	"errors"
	"io"
	"net"
	"slices"
	"testing"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/hearthcache/hearth/internal/socket"
	"github.com/hearthcache/hearth/internal/wire"
)

// recording is a connection that delivers its input so many bytes at a time, and keeps its output.
type recording struct {
	net.Conn
	input  []byte
	step   int
	output bytes.Buffer
}

func (r *recording) Read(p []byte) (int, error) {
	if len(r.input) == 0 {
		return 0, io.EOF
	}
	n := copy(p[:min(len(p), r.step)], r.input)
	r.input = r.input[n:]
	return n, nil
}

func (r *recording) Write(p []byte) (int, error) { return r.output.Write(p) }

func (e *Endpoint) directOn(r *recording) *Conn {
	raw := socket.New(r, &e.pool)
	stream := e.newDirectStream(raw, raw)
	stream.dialled = true
	return e.newDirectConn(context.Background(), stream)
}

// playRecords is play for the bytes of a direct pipe.
func playRecords(t *testing.T, e *Endpoint, step int, records ...[]byte) (messages []string, end error) {
	t.Helper()
	return run(t, e.directOn(&recording{input: slices.Concat(records...), step: step}))
}

func recordOf(kind recordType, data []byte) []byte {
	return append(appendHeader(nil, kind, len(data)), data...)
}

func partRecord(total int, data []byte) []byte {
	return append(appendPartHeader(nil, len(data), total), data...)
}

func TestRecordsThatDoNotAddUpEndThePipe(t *testing.T) {
	whole := frameOf(wire.KindRequest, "one", "two")
	n := len(whole)
	for name, records := range map[string][][]byte{
		"an unknown type":      {recordOf(9, whole)},
		"a second opening":     {recordOf(recordOpen, nil)},
		"an end with no code":  {recordOf(recordEnd, nil)},
		"a length past limit":  {appendHeader(nil, recordFrame, maxPart+1)},
		"a total of nothing":   {partRecord(0, whole)},
		"a total past limit":   {partRecord(maxFrame+1, nil)},
		"a total that changes": {partRecord(n, whole[:5]), partRecord(n+1, whole[5:])},
		"too many bytes":       {partRecord(n, whole[:5]), partRecord(n, whole[4:])},
	} {
		if messages, end := playRecords(t, newEndpoint(), 3, records...); len(messages) > 0 || !errors.Is(end, wire.ErrMalformed) {
			t.Errorf("%s: got %q, %v", name, messages, end)
		}
	}
}

func TestNothingOfARecordThatIsCutShortIsHandled(t *testing.T) {
	frame := frameOf(wire.KindRequest, "one", "two")
	for _, whole := range [][]byte{recordOf(recordFrame, frame), slices.Concat(partRecord(len(frame), nil), partRecord(len(frame), frame))} {
		for size := range whole {
			messages, end := playRecords(t, newEndpoint(), 100, whole[:size])
			if len(messages) > 0 || !errors.Is(end, io.ErrUnexpectedEOF) && !errors.Is(end, io.EOF) {
				t.Errorf("%d bytes: got %q, %v", size, messages, end)
			}
		}
	}
}

// Other releases must be able to read these bytes.
func TestTheBytesOfTheDirectFormAreFixed(t *testing.T) {
	const records = "\x02\x00\x00\x03\x2a\x01a" + "\x03\x00\x00\x01\x00\x00\x00\x03\x2a" + "\x03\x00\x00\x02\x00\x00\x00\x03\x01b" + "\x04\x00\x00\x03\x10no"
	messages, end := playRecords(t, newEndpoint(), 100, []byte(records))
	if got := status.Convert(end); !slices.Equal(messages, []string{"5 a", "5 b"}) || got.Code() != codes.Unauthenticated || got.Message() != "no" {
		t.Errorf("got %q, %v", messages, end)
	}
	const settings = "\x00\x00\x06\x04\x00\x00\x00\x00\x00\xf4\xea"
	if offer != "PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n"+settings+"hth?" || acceptance != settings+"hth!" {
		t.Errorf("the offer is %q, and its acceptance %q", offer, acceptance)
	}
}

func TestReadBufferGrowsWithABurstAndShrinksWhenIdle(t *testing.T) {
	from := &recording{input: bytes.Repeat(recordOf(recordFrame, make([]byte, 1000)), 500), step: 1 << 20}
	reader, largest := recordReader{from: from, pool: new(bufferPool)}, 0
	drain := func() {
		for {
			if _, err := reader.next(maxPart, nil); err != nil {
				return
			}
			largest = max(largest, cap(*reader.buffer))
		}
	}
	drain()
	from.input = recordOf(recordFrame, make([]byte, 20))
	if drain(); largest != largeRead || cap(*reader.buffer) != smallRead {
		t.Errorf("the buffer had %d bytes, and now has %d", largest, cap(*reader.buffer))
	}
}

// frameCounter is a Handler that only counts the ends of frames.
type frameCounter int

func (*frameCounter) Handle(wire.Kind, []byte, wire.Time) error { return nil }
func (n *frameCounter) EndFrame()                               { *n++ }

func TestSmallFramesThatArriveTogetherAreAnsweredTogetherAndAmpleOnesApart(t *testing.T) {
	for size, want := range map[int]frameCounter{100: 1, ampleFrame: 3} {
		input := bytes.Repeat(recordOf(recordFrame, frameOf(wire.KindRequest, string(noise(size)))), 3)
		c := newEndpoint().directOn(&recording{input: input, step: len(input)})
		var ends frameCounter
		if err := c.Run(&ends); !errors.Is(err, io.EOF) || ends != want {
			t.Errorf("three frames of %d bytes ended %d times, want %d (%v)", size, ends, want, err)
		}
		c.finish()
	}
}

// FuzzRecords reads any bytes as a direct pipe. How they are cut into reads must not matter.
func FuzzRecords(f *testing.F) {
	whole := frameOf(wire.KindRequest, "one", "two")
	var ping wire.Buffer
	ping.Heartbeat(wire.Heartbeat{Clock: 1, Echo: 2, Ping: true})
	f.Add(slices.Concat(recordOf(recordFrame, whole), recordOf(recordFrame, ping.Bytes), recordOf(recordEnd, []byte("\x08full"))), uint8(0))
	f.Add(slices.Concat(partRecord(len(whole), whole[:5]), recordOf(recordFrame, whole), partRecord(len(whole), whole[5:])), uint8(6))
	f.Add(slices.Concat(partRecord(len(whole), whole[:5]), recordOf(recordFrame, partOf(len(whole), whole[5:]))), uint8(2))
	f.Add(slices.Concat(partRecord(1<<20, nil), recordOf(recordOpen, nil)), uint8(200))
	e := newEndpoint()
	f.Fuzz(func(t *testing.T, input []byte, step uint8) {
		want, wantEnd := playRecords(t, e, len(input), input)
		_, told := status.FromError(wantEnd)
		if !told && !errors.Is(wantEnd, io.EOF) && !errors.Is(wantEnd, io.ErrUnexpectedEOF) && !errors.Is(wantEnd, wire.ErrMalformed) {
			t.Fatalf("the pipe ended with %v", wantEnd)
		}
		if got, end := playRecords(t, e, int(step)+1, input); !slices.Equal(got, want) || end.Error() != wantEnd.Error() {
			t.Fatalf("in short reads %q, %v; in one %q, %v", got, end, want, wantEnd)
		}
	})
}

// FuzzRecordsRoundTrip sends values of any sizes, three bytes for each, and reads them back.
func FuzzRecordsRoundTrip(f *testing.F) {
	f.Add([]byte{0, 0, 5, 0, 32, 0, 4, 0, 1, 0, 0, 0}, uint16(7000))
	f.Add([]byte{0, 255, 255, 3, 255, 240, 0, 64, 0}, uint16(65535))
	e, filler := newEndpoint(), noise(4*maxPart)
	f.Fuzz(func(t *testing.T, sizes []byte, step uint16) {
		sent := new(recording)
		sender := e.directOn(sent)
		var want [][]byte
		for ; len(sizes) >= 3 && len(want) < 8; sizes = sizes[3:] {
			value := filler[len(want):][:(int(sizes[0])<<16|int(sizes[1])<<8|int(sizes[2]))%(3*maxPart)]
			want = append(want, value)
			sender.Begin().Response(&wire.Response{Value: value, Shared: len(value)%2 == 0}, 1)
			sender.Hold()
		}
		if err := sender.WaitRoom(t.Context(), 0); err != nil {
			t.Fatal(err)
		}
		sender.finish()

		receiver := e.directOn(&recording{input: sent.output.Bytes(), step: int(step) + 64})
		defer receiver.finish()
		end := receiver.Run(handlerFunc(func(_ wire.Kind, data []byte) error {
			var response wire.Response
			if err := response.Decode(data); err != nil || len(want) == 0 || !bytes.Equal(response.Value, want[0]) {
				return errors.New("a value is damaged or out of order")
			}
			want = want[1:]
			return nil
		}))
		if !errors.Is(end, io.EOF) || len(want) > 0 {
			t.Fatalf("the pipe ended with %v, and %d values to come", end, len(want))
		}
	})
}
