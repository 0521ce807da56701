package wire_test

import (
	"bytes"
	"errors"
	"math"
	"math/rand/v2"
	"testing"
	"time"

	"google.golang.org/protobuf/encoding/protowire"
	"google.golang.org/protobuf/proto"

	"github.com/hearthcache/hearth/internal/pipepb"
	"github.com/hearthcache/hearth/internal/testing/wiretest"
	"github.com/hearthcache/hearth/internal/wire"
)

var codecs = map[string]wiretest.Checker{
	"Request": wiretest.Codec[wire.Request]{
		Frame: &pipepb.Frame{}, Kind: wire.KindRequest, Decode: (*wire.Request).Decode,
		Encode: func(b *wire.Buffer, r *wire.Request) { b.Request(r, r.ID, 0) },
		Most:   map[string]uint64{"op": uint64(wire.OpCanAdopt), "hops": 255, "outcome": 255, "partition": math.MaxInt32, "depth": math.MaxInt32},
		Trim:   trimRequest,
		Generated: func(r *wire.Request) proto.Message {
			return &pipepb.Request{
				Id: r.ID, Op: uint32(r.Op), Flags: uint32(r.Flags), Cache: r.Cache, Key: []byte(r.Key), Value: r.Value,
				Writer: r.Writer, Seq: r.Seq, Floor: r.Floor, Born: int64(r.Born), Sent: int64(r.Sent),
				TtlNanos: int64(r.TTL), IdleNanos: int64(r.Idle), Version: r.Version, Hops: uint32(r.Hops),
				Partition: uint32(r.Partition), Delta: r.Delta, Metadata: r.Metadata, Outcome: uint32(r.Outcome), Depth: r.Depth,
			}
		},
	},
	"Response": wiretest.Codec[wire.Response]{
		Frame: &pipepb.Frame{}, Kind: wire.KindResponse, Decode: (*wire.Response).Decode,
		Encode: func(b *wire.Buffer, r *wire.Response) { r.Shared = r.ID%2 == 0; b.Response(r, r.ID) },
		Most:   map[string]uint64{"status": 255},
		Generated: func(r *wire.Response) proto.Message {
			return &pipepb.Response{
				Id: r.ID, Status: uint32(r.Status), Marks: uint32(r.Marks), Value: r.Value, Message: []byte(r.Message),
				Metadata: r.Metadata, Version: r.Version, Number: r.Number, TtlNanos: int64(r.TTL), IdleNanos: int64(r.Idle),
				RemainingNanos: int64(r.Remaining), AgeNanos: int64(r.Age), UnreadNanos: int64(r.Unread), Size: r.Size,
			}
		},
	},
	"Event": wiretest.Codec[wire.Event]{
		Frame: &pipepb.Frame{}, Kind: wire.KindEvent, Decode: (*wire.Event).Decode,
		Encode: func(b *wire.Buffer, e *wire.Event) { b.Event(e, e.Watch, e.Watch%2 == 0) },
		Most:   map[string]uint64{"kind": 255, "partition": math.MaxInt32},
		Generated: func(e *wire.Event) proto.Message {
			return &pipepb.Notice{
				Watch: e.Watch, Kind: uint32(e.Kind), Partition: uint32(e.Partition), Order: e.Order,
				Key: []byte(e.Key), Value: e.Value, Version: e.Version,
			}
		},
	},
	"Invalidation": wiretest.Codec[wire.Invalidation]{
		Frame: &pipepb.Frame{}, Kind: wire.KindInvalidation, Decode: (*wire.Invalidation).Decode,
		Encode: func(b *wire.Buffer, i *wire.Invalidation) { b.Invalidation(*i) },
		Most:   map[string]uint64{"partition": math.MaxInt32},
		Generated: func(i *wire.Invalidation) proto.Message {
			return &pipepb.Invalidation{Partition: uint32(i.Partition), Buckets: i.Buckets}
		},
	},
	"Heartbeat": wiretest.Codec[wire.Heartbeat]{
		Frame: &pipepb.Frame{}, Kind: wire.KindHeartbeat, Decode: (*wire.Heartbeat).Decode,
		Encode: func(b *wire.Buffer, h *wire.Heartbeat) { b.Heartbeat(*h) },
		Generated: func(h *wire.Heartbeat) proto.Message {
			return &pipepb.Heartbeat{Clock: int64(h.Clock), Echo: int64(h.Echo), Ping: h.Ping}
		},
	},
	"Part": wiretest.Codec[wire.Part]{
		Frame: &pipepb.Frame{}, Kind: wire.KindPart, Decode: (*wire.Part).Decode,
		Encode:    func(b *wire.Buffer, p *wire.Part) { b.Part(*p) },
		Most:      map[string]uint64{"total": math.MaxInt32},
		Generated: func(p *wire.Part) proto.Message { return &pipepb.Part{Total: uint64(p.Total), Data: p.Data} },
	},
}

// trimRequest clears what the operation has no use for.
func trimRequest(r *wire.Request) {
	if r.Op == wire.OpGet {
		*r = wire.Request{ID: r.ID, Op: r.Op, Flags: r.Flags, Cache: r.Cache, Key: r.Key, Value: r.Value, Hops: r.Hops, Sent: r.Sent, Depth: r.Depth}
	}
	if !r.Has(wire.Repeated) {
		r.Sent = 0
	}
	if r.Op.Keyed() {
		r.Partition = 0
	}
}

func TestCodecsAgreeWithTheGeneratedCode(t *testing.T) {
	for name, codec := range codecs {
		t.Run(name, func(t *testing.T) {
			random := rand.New(rand.NewPCG(1, 2))
			for range 300 {
				codec.Agree(t, codec.Sample(random))
			}
		})
	}
}

func TestMessagesOfEveryLengthShareAFrame(t *testing.T) {
	var buffer wire.Buffer
	var sizes []int
	value := bytes.Repeat([]byte("v"), 1<<21+8)
	for _, edge := range []int{1 << 7, 1 << 13, 1 << 14, 1 << 21} { // a length grows a byte, or a value is spliced
		for _, size := range []int{edge - 6, edge - 5, edge - 4, edge - 3, edge - 2, edge - 1, edge} {
			buffer.Response(&wire.Response{Value: value[:size], Shared: size%2 == 0}, 0)
			sizes = append(sizes, size)
		}
	}
	var frame pipepb.Frame
	if err := proto.Unmarshal(wiretest.Flatten(&buffer), &frame); err != nil || len(frame.GetResponses()) != len(sizes) {
		t.Fatalf("%d responses, %v", len(frame.GetResponses()), err)
	}
	for i, response := range frame.GetResponses() {
		if !bytes.Equal(response.GetValue(), value[:sizes[i]]) {
			t.Errorf("a value of %d bytes came with %d", sizes[i], len(response.GetValue()))
		}
	}
}

func TestRequestsTimesMoveOntoTheReceiversClock(t *testing.T) {
	var buffer wire.Buffer
	buffer.Request(&wire.Request{Op: wire.OpSet, Flags: wire.Repeated, Born: 100, Sent: 200, TTL: 5}, 1, 7)
	buffer.Request(&wire.Request{Op: wire.OpSet, Flags: wire.Repeated}, 2, 7)
	var frame pipepb.Frame
	want := &pipepb.Frame{Requests: []*pipepb.Request{
		{Id: 1, Op: uint32(wire.OpSet), Flags: uint32(wire.Repeated), Born: 107, Sent: 207, TtlNanos: 5},
		{Id: 2, Op: uint32(wire.OpSet), Flags: uint32(wire.Repeated)},
	}}
	if err := proto.Unmarshal(buffer.Bytes, &frame); err != nil || !proto.Equal(&frame, want) {
		t.Fatalf("got %v, %v", &frame, err)
	}
}

func TestUnknownNumbersDoNotWrapAroundToKnownOnes(t *testing.T) {
	var request wire.Request
	err := request.Decode(wire.Marshal(&pipepb.Request{Op: 256 + uint32(wire.OpFlush), Partition: math.MaxUint32}))
	if err != nil || request.Op < wire.NumOps || request.Partition != math.MaxInt32 {
		t.Errorf("got %+v, %v", request, err)
	}
	frame := wire.Walk(protowire.AppendBytes(protowire.AppendTag(nil, 256+5, protowire.BytesType), nil))
	if !frame.Next() || frame.Kind() <= wire.KindControl {
		t.Errorf("got kind %d", frame.Kind())
	}
}

func TestBrokenMessagesAreMalformed(t *testing.T) {
	for name, data := range map[string]string{
		"half a tag":         "\x80",
		"half a varint":      "\x08\x80",
		"an endless varint":  "\x08\x80\x80\x80\x80\x80\x80\x80\x80\x80\x80\x01",
		"half a fixed64":     "\x39abc",
		"half a fixed32":     "\x3dabc",
		"a length too great": "\x2a\x04abc",
		"a negative length":  "\x2a\xff\xff\xff\xff\xff\xff\xff\xff\xff\x01abc",
		"a group":            "\x0b\x0c",
	} {
		if err := new(wire.Request).Decode([]byte(data)); !errors.Is(err, wire.ErrMalformed) {
			t.Errorf("%s: got %v", name, err)
		}
	}
}

func TestBatchCostsNoAllocation(t *testing.T) {
	request := wire.Request{Op: wire.OpSet, Cache: "users", Key: "42", Value: []byte("Ann"), TTL: time.Minute}
	response, buffer := wire.Response{Value: []byte("Ann")}, wire.Buffer{Bytes: make([]byte, 0, 256)}
	allocations := testing.AllocsPerRun(10, func() {
		buffer.Bytes = buffer.Bytes[:0]
		buffer.Request(&request, 1, 0)
		buffer.Response(&response, 1)
		frame := wire.Walk(buffer.Bytes)
		var gotRequest wire.Request
		var gotResponse wire.Response
		if !frame.Next() || gotRequest.Decode(frame.Bytes) != nil || !frame.Next() || gotResponse.Decode(frame.Bytes) != nil {
			t.Fatal("the frame does not decode")
		}
	})
	if allocations != 0 {
		t.Fatalf("%v allocations", allocations)
	}
}

func FuzzMessages(f *testing.F) {
	random := rand.New(rand.NewPCG(3, 4))
	for _, codec := range codecs {
		for added := 0; added < 4; {
			if data := codec.Sample(random); len(data) < 400 {
				f.Add(data)
				added++
			}
		}
	}
	f.Add(wire.EncodeMetadata(map[string]string{"a": "b", "": ""}))
	f.Fuzz(func(t *testing.T, data []byte) {
		for _, codec := range codecs {
			codec.Survive(t, data)
		}
		var request wire.Request
		if request.Decode(data) == nil {
			if status, message := request.Check(100); (status == wire.OK) != (message == "") {
				t.Fatalf("status %d with message %q", status, message)
			}
		}
		metadata := wire.DecodeMetadata(data)
		if status, _ := wire.CheckMetadata(data); status == wire.OK {
			if status, message := wire.CheckMetadata(wire.EncodeMetadata(metadata)); status != wire.OK {
				t.Fatalf("legal metadata became illegal: %s", message)
			}
		}
	})
}
