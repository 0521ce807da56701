package rpc

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"slices"
	"sync"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/mem"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/encoding/protowire"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"

	"github.com/hearthcache/hearth/cache"
	"github.com/hearthcache/hearth/node/internal/unary"
)

const (
	// A message up to smallMessage takes no room, so large ones never hold it up.
	smallMessage = 16 << 10
	// readStep is how much of a request is in gRPC's buffers and ours at once.
	readStep = 256 << 10
	// maxFields is more than a valid request has. Decoded, each can take fifty
	// times its bytes, so they are counted first.
	maxFields = 32 << 10
	// roomTimeout bounds the wait of a read's answer for room.
	roomTimeout = 2 * time.Second
	// answerTimeout is how long a client has to take a large answer.
	answerTimeout = 30 * time.Second
)

// RegisterService implements grpc.ServiceRegistrar, with the large messages of
// unary methods held to the room for calls. Those become streams of one answer,
// which are the same on the wire, and so pass through intercept and send.
func (s *Server) RegisterService(desc *grpc.ServiceDesc, service any) {
	bounded := *desc
	bounded.Methods, bounded.Streams = nil, slices.Clone(desc.Streams)
	for _, method := range desc.Methods {
		name := "/" + desc.ServiceName + "/" + method.MethodName
		s.unary[name] = true
		// A write has happened, and is not to be called refused.
		mayRefuse := !unary.Writes(name)
		handle := func(service any, stream grpc.ServerStream) error {
			var taken int64
			answer, err := method.Handler(service, stream.Context(), func(request any) (err error) {
				taken, err = s.receive(stream.Context(), request, stream.RecvMsg)
				return err
			}, nil)
			s.release(taken)
			if err != nil {
				return err
			}
			return s.send(stream, answer, mayRefuse)
		}
		bounded.Streams = append(bounded.Streams, grpc.StreamDesc{StreamName: method.MethodName, ServerStreams: true, Handler: handle})
	}
	s.grpc.RegisterService(&bounded, service)
}

// messageReader is how gRPC reads a call's transport stream. Its RecvMsg would
// take in a whole request before anybody could learn the size.
type messageReader interface {
	ReadMessageHeader(header []byte) error
	Read(n int) (mem.BufferSlice, error)
}

// receive reads the one request of a call, unless there is no room for it.
// The caller releases what was taken, even after an error.
func (s *Server) receive(ctx context.Context, request any, decode func(any) error) (taken int64, _ error) {
	defer callOf(ctx).late.Stop()
	reader, known := grpc.ServerTransportStreamFromContext(ctx).(messageReader)
	if !known { // an embedding program chooses the version of gRPC
		return 0, decode(request)
	}
	header := make([]byte, 5)
	if err := reader.ReadMessageHeader(header); err != nil {
		return 0, unreadable(err)
	}
	size := int64(binary.BigEndian.Uint32(header[1:]))
	switch {
	case header[0] != 0:
		return 0, status.Error(codes.Unimplemented, "compressed requests are not supported")
	case size > s.largestRequest():
		return 0, status.Errorf(codes.ResourceExhausted, "grpc: received message larger than max (%d vs. %d)", size, s.largestRequest())
	case size <= smallMessage:
	case !s.room.TryAcquire(size):
		return 0, s.noRoom(size)
	case !s.Memory.Governor.Allocating(size):
		return size, s.overloaded(noMemory)
	default:
		taken = size
	}
	data := make([]byte, size)
	for step := range slices.Chunk(data, readStep) {
		pieces, err := reader.Read(len(step))
		if err != nil {
			return taken, unreadable(err)
		}
		pieces.CopyTo(step)
		pieces.Free()
	}
	if err := reader.ReadMessageHeader(header); err == nil {
		return taken, status.Error(codes.Internal, "the call has more than one request")
	} else if !errors.Is(err, io.EOF) {
		return taken, unreadable(err)
	}
	return taken, unmarshal(data, request.(proto.Message))
}

func unmarshal(data []byte, request proto.Message) error {
	if len(data) > maxFields && countFields(data, request.ProtoReflect().Descriptor()) > maxFields {
		return refusal(cache.ErrTooLarge, fmt.Sprintf("the request has more than %d fields; send fewer keys or less metadata", maxFields))
	}
	if err := proto.Unmarshal(data, request); err != nil {
		return unreadable(err)
	}
	return nil
}

// countFields counts nested ones too, and stops where data is malformed. No
// request contains its own type, so the depth is bounded.
func countFields(data []byte, message protoreflect.MessageDescriptor) (count int) {
	for ; count <= maxFields; count++ {
		number, kind, n := protowire.ConsumeField(data)
		if n < 0 {
			break
		}
		if field := message.Fields().ByNumber(number); field != nil && field.Message() != nil && kind == protowire.BytesType {
			_, _, tag := protowire.ConsumeTag(data)
			nested, _ := protowire.ConsumeBytes(data[tag:])
			count += countFields(nested, field.Message())
		}
		data = data[n:]
	}
	return count
}

func unreadable(err error) error {
	if _, coded := status.FromError(err); coded {
		return err
	}
	return status.Errorf(codes.Internal, "cannot read the request: %v", err)
}

// send sends an answer. A large one waits for room, and keeps it until gRPC has
// written it out, long after SendMsg has returned.
func (s *Server) send(stream grpc.ServerStream, answer any, mayRefuse bool) error {
	ctx, message := stream.Context(), answer.(proto.Message)
	size := int64(proto.Size(message))
	if size <= smallMessage {
		return stream.SendMsg(answer)
	}
	taken, patience := min(size, s.roomSize()), ctx
	if mayRefuse {
		var cancel context.CancelFunc
		patience, cancel = context.WithTimeout(ctx, roomTimeout)
		defer cancel()
	}
	if s.room.Acquire(patience, taken) != nil {
		if ctx.Err() != nil {
			return ctx.Err()
		}
		return s.noRoom(size)
	}
	s.allocating(size)
	data, err := proto.MarshalOptions{UseCachedSize: true}.MarshalAppend(make([]byte, 0, size), message)
	if err != nil {
		s.release(taken)
		return status.Errorf(codes.Internal, "cannot encode the answer: %v", err)
	}
	// Nothing short of closing its connection takes an answer back from gRPC.
	conn := connectionOf(ctx)
	conn.unsent.Add(1)
	late := time.AfterFunc(answerTimeout, func() { _ = conn.Close() })
	release := sync.OnceFunc(func() {
		late.Stop()
		conn.unsent.Add(-1)
		s.release(taken)
	})
	forget := context.AfterFunc(conn.ctx, release)
	done := func() {
		forget()
		release()
	}
	err = stream.SendMsg(mem.BufferSlice{mem.NewBuffer(&data, onFree(done))})
	// If the caller's reset overtook the answer, gRPC drops that and never frees it.
	if callOf(ctx).stream.Err() != nil {
		done()
	}
	return err
}

// onFree is a mem.BufferPool that only hears when gRPC is done with a buffer.
type onFree func()

func (onFree) Get(length int) *[]byte { return new(make([]byte, length)) }
func (f onFree) Put(*[]byte)          { f() }

func (s *Server) release(taken int64) {
	if taken > 0 {
		s.room.Release(taken)
	}
}

func (s *Server) largestRequest() int64 { return int64(s.MaxValueSize) + messageOverhead }
func (s *Server) roomSize() int64       { return max(s.Memory.Calls, s.largestRequest()) }

func (s *Server) noRoom(size int64) error {
	return s.overloaded(fmt.Sprintf("no room for a message of %d bytes: max_memory allows large ones %d bytes in all", size, s.roomSize()))
}
