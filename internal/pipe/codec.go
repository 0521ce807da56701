package pipe

import (
	"math/bits"
	"sync"

	"google.golang.org/grpc/encoding"
	"google.golang.org/grpc/encoding/proto"
	"google.golang.org/grpc/mem"
)

// encoded is a frame as gRPC takes and gives it.
type encoded struct{ data mem.BufferSlice }

// codec passes frames through untouched, and other messages to protobuf.
type codec struct{ encoding.CodecV2 }

func newCodec() codec { return codec{encoding.GetCodecV2(proto.Name)} }

func (c codec) Marshal(v any) (mem.BufferSlice, error) {
	if frame, ok := v.(*encoded); ok {
		return frame.data, nil
	}
	if data, ok := v.(mem.BufferSlice); ok { // a message that its sender has encoded
		return data, nil
	}
	return c.CodecV2.Marshal(v)
}

func (c codec) Unmarshal(data mem.BufferSlice, v any) error {
	if frame, ok := v.(*encoded); ok {
		data.Ref()
		frame.data = append(frame.data[:0], data...)
		return nil
	}
	return c.CodecV2.Unmarshal(data, v)
}

const (
	smallestBuffer = 11 // 2 KiB: gRPC does not give back smaller ones
	largestBuffer  = 21 // 2 MiB
)

// bufferPool recycles buffers by powers of two. Unlike gRPC's own it does not
// clear them, since every user overwrites what it reads.
type bufferPool struct{ sizes [largestBuffer + 1]sync.Pool }

func (p *bufferPool) Get(length int) *[]byte {
	class := max(bits.Len(uint(max(length, 1)-1)), smallestBuffer)
	if class > largestBuffer {
		return new(make([]byte, length))
	}
	if buffer, ok := p.sizes[class].Get().(*[]byte); ok {
		*buffer = (*buffer)[:length]
		return buffer
	}
	return new(make([]byte, length, 1<<class))
}

func (p *bufferPool) Put(buffer *[]byte) {
	if class := bits.Len(uint(cap(*buffer))) - 1; class >= smallestBuffer && class <= largestBuffer {
		p.sizes[class].Put(buffer)
	}
}
