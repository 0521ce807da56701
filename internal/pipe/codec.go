package pipe

import (
	"fmt"
	"math/bits"
	"sync"

	"google.golang.org/grpc/mem"
	"google.golang.org/protobuf/proto"
)

// encoded is a frame as gRPC takes and gives it.
type encoded struct{ data mem.BufferSlice }

// codec passes frames through untouched, and other messages to protobuf. It
// does not wrap gRPC's own, which the host program may have replaced.
type codec struct{}

// Name is the content subtype of a stream.
func (codec) Name() string { return "proto" }

func (codec) Marshal(v any) (mem.BufferSlice, error) {
	switch v := v.(type) {
	case *encoded:
		return v.data, nil
	case mem.BufferSlice: // a message that its sender has encoded
		return v, nil
	case proto.Message:
		data, err := proto.Marshal(v)
		return mem.BufferSlice{mem.SliceBuffer(data)}, err
	}
	return nil, fmt.Errorf("cannot encode a %T", v)
}

func (codec) Unmarshal(data mem.BufferSlice, v any) error {
	switch v := v.(type) {
	case *encoded:
		data.Ref()
		v.data = append(v.data[:0], data...)
		return nil
	case proto.Message:
		return proto.Unmarshal(data.Materialize(), v)
	}
	return fmt.Errorf("cannot decode a %T", v)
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
