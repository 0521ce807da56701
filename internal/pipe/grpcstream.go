package pipe

import (
	"sync/atomic"

	"google.golang.org/grpc/mem"

	"github.com/hearthcache/hearth/internal/wire"
)

const (
	// maxPart is the most of a frame that is sent as one record or gRPC message.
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

// messages is what both ends of a gRPC stream can do.
type messages interface {
	SendMsg(m any) error
	RecvMsg(m any) error
}

// grpcStream carries each frame, or part, as a message of a gRPC stream.
type grpcStream struct {
	messages
	conn   *Conn
	handed handed
	in     encoded
	// latest holds the frame that receive returned last.
	latest mem.Buffer
}

func newGRPCStream(conn *Conn, stream messages) *grpcStream {
	return &grpcStream{messages: stream, conn: conn, handed: handed{bufferPool: &conn.endpoint.pool}}
}

func (g *grpcStream) receive([]byte) (wire.Part, error) {
	if g.latest != nil {
		g.latest.Free()
		g.latest = nil
	}
	if err := g.RecvMsg(&g.in); err != nil {
		return wire.Part{}, err
	}
	g.latest = g.in.data.MaterializeToBuffer(&g.conn.endpoint.pool)
	g.in.data.Free()
	clear(g.in.data)
	return wire.Part{Data: g.latest.ReadOnlyData()}, nil
}

func (*grpcStream) hasFrame() bool { return false }
func (*grpcStream) flushed() bool  { return true }
func (*grpcStream) flush() error   { return nil }

// takesAtOnce leaves out a full frame, after which a heartbeat might have to wait.
func (g *grpcStream) takesAtOnce(size int) bool { return size < fullFrame && g.handed.idle() }

func (g *grpcStream) sendBytes(frame []byte, _ bool) error {
	return g.SendMsg(&encoded{mem.BufferSlice{mem.SliceBuffer(frame)}})
}

// send hands a frame to gRPC, which gives its memory back to the pool.
func (g *grpcStream) send(f *frame, _ bool) error {
	*f.pooled = f.Bytes
	g.handed.frames.Add(1)
	own := mem.NewBuffer(f.pooled, &g.handed)
	if g.handed.spliced = len(f.Splices) > 0; !g.handed.spliced && f.Len() <= maxPart {
		return g.SendMsg(&encoded{mem.BufferSlice{own}})
	}
	all := pieces(own, f.Splices)
	own.Free()
	if f.Len() <= maxPart {
		return g.SendMsg(&encoded{all})
	}
	defer all.Free()
	for _, piece := range all {
		for from := 0; from < piece.Len(); from += maxPart {
			if err := g.sendPart(f.Len(), piece.Slice(from, min(from+maxPart, piece.Len()))); err != nil {
				return err
			}
			if err := g.conn.overtake(true); err != nil {
				return err
			}
		}
	}
	return nil
}

func (g *grpcStream) sendPart(total int, data mem.Buffer) error {
	var part wire.Buffer
	part.Part(wire.Part{Total: total, Data: data.ReadOnlyData()})
	if len(part.Splices) == 0 {
		data.Free()
		return g.SendMsg(&encoded{mem.BufferSlice{mem.SliceBuffer(part.Bytes)}})
	}
	return g.SendMsg(&encoded{mem.BufferSlice{mem.SliceBuffer(part.Bytes), data}})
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
