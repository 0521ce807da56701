package pipe

import (
	"sync/atomic"

	"google.golang.org/grpc/mem"

	"github.com/hearthcache/hearth/internal/wire"
)

const (
	// maxPart is the most of a frame that is sent as one gRPC message.
	maxPart = 256 << 10
	// partOverhead is more than a part adds to that.
	partOverhead = 64
)

// handed follows the frames that gRPC has yet to write, as the pool that it
// returns them to. While it has none, it takes the next without waiting.
type handed struct {
	*bufferPool
	frames atomic.Int32
	// spliced says that the latest may end in memory that is not returned. It
	// belongs to whoever has the right to send.
	spliced bool
}

func (h *handed) Put(buffer *[]byte) {
	h.frames.Add(-1)
	h.bufferPool.Put(buffer)
}

func (h *handed) idle() bool { return !h.spliced && h.frames.Load() == 0 }

// transmit hands a frame to gRPC, which gives its memory back to the pool.
func (c *Conn) transmit(f *frame) error {
	*f.pooled = f.Bytes
	c.handed.frames.Add(1)
	own := mem.NewBuffer(f.pooled, &c.handed)
	if c.handed.spliced = len(f.Splices) > 0; !c.handed.spliced && f.Len() <= maxPart {
		return c.stream.SendMsg(&encoded{mem.BufferSlice{own}})
	}
	all := pieces(own, f.Splices)
	own.Free()
	if f.Len() <= maxPart {
		return c.stream.SendMsg(&encoded{all})
	}
	defer all.Free()
	for _, piece := range all {
		for from := 0; from < piece.Len(); from += maxPart {
			if err := c.sendPart(f.Len(), piece.Slice(from, min(from+maxPart, piece.Len()))); err != nil {
				return err
			}
			if err := c.overtake(); err != nil {
				return err
			}
		}
	}
	return nil
}

func (c *Conn) sendPart(total int, data mem.Buffer) error {
	var part wire.Buffer
	part.Part(wire.Part{Total: total, Data: data.ReadOnlyData()})
	if len(part.Splices) == 0 {
		data.Free()
		return c.stream.SendMsg(&encoded{mem.BufferSlice{mem.SliceBuffer(part.Bytes)}})
	}
	return c.stream.SendMsg(&encoded{mem.BufferSlice{mem.SliceBuffer(part.Bytes), data}})
}

// pieces lists the stretches of a frame in order, copying none.
func pieces(own mem.Buffer, splices []wire.Splice) mem.BufferSlice {
	all := make(mem.BufferSlice, 0, 2*len(splices)+1)
	from := 0
	for _, splice := range splices {
		all = append(all, own.Slice(from, splice.At), mem.SliceBuffer(splice.Data))
		from = splice.At
	}
	if from < own.Len() {
		all = append(all, own.Slice(from, own.Len()))
	}
	return all
}
