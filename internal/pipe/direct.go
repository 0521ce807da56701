package pipe

import (
	"context"
	"fmt"
	"io"
	"net"
	"sync"
	"sync/atomic"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/hearthcache/hearth/internal/socket"
	"github.com/hearthcache/hearth/internal/wire"
)

// tlsRecord is the most that TLS puts in one record of its own.
const tlsRecord = 16 << 10

// directStream carries frames as records, on the goroutines that make and take
// them. TCP does the flow control: an end that stops reading fills the socket,
// and the other's backlog then grows.
type directStream struct {
	conn   *Conn
	socket *socket.Conn
	// secured is TLS on top of socket, or nil.
	secured net.Conn
	reader  recordReader
	// dialled says that this is the client's end.
	dialled bool
	// behind says that socket holds bytes that the system has yet to take.
	behind atomic.Bool

	// These belong to whoever has the right to send.
	header      [2 * partHeader]byte
	pieces, all [][]byte

	// mu keeps the last record apart from a frame that is being pushed.
	mu sync.Mutex
	// failure ends all writing, since a record may have been cut short.
	failure error
}

// newDirectStream takes over a socket. Conn is that socket, or TLS on top of it.
func (e *Endpoint) newDirectStream(raw *socket.Conn, conn net.Conn) *directStream {
	d := &directStream{socket: raw, reader: recordReader{from: conn, pool: &e.pool}}
	if conn != net.Conn(raw) {
		d.secured = conn
	}
	raw.TakeOver(e.Poller)
	return d
}

func (d *directStream) receive(spare []byte) (wire.Part, error) {
	next, err := d.reader.next(maxPart, spare)
	switch {
	case err != nil:
		return wire.Part{}, err
	case next.kind == recordFrame || next.kind == recordPart:
		return wire.Part{Total: next.total, Data: next.data}, nil
	case next.kind != recordEnd || !d.dialled || len(next.data) == 0:
		return wire.Part{}, fmt.Errorf("%w: a record of type %d", wire.ErrMalformed, next.kind)
	case codes.Code(next.data[0]) == codes.OK:
		return wire.Part{}, io.EOF
	}
	return wire.Part{}, status.Error(codes.Code(next.data[0]), string(next.data[1:]))
}

func (d *directStream) hasFrame() bool { return d.reader.hasFrame() }

func (d *directStream) takesAtOnce(size int) bool {
	return size <= maxPart && d.socket.Immediate() && !d.behind.Load()
}

func (d *directStream) flushed() bool { return !d.behind.Load() }

func (d *directStream) flush() error { return d.write(nil, true) }

func (d *directStream) sendBytes(frame []byte, wait bool) error {
	return d.sendRecord(recordFrame, frame, wait)
}

func (d *directStream) sendRecord(kind recordType, data []byte, wait bool) error {
	return d.write([][]byte{appendHeader(nil, kind, len(data)), data}, wait)
}

func (d *directStream) send(f *frame, wait bool) error {
	defer d.conn.endpoint.pool.Put(f.pooled)
	if f.Len() > maxPart {
		return d.sendParts(f, wait)
	}
	d.pieces = f.appendPieces(append(d.pieces[:0], appendHeader(d.header[:0], recordFrame, f.Len())))
	defer clear(d.pieces)
	return d.write(d.pieces, wait)
}

// sendParts begins with an empty part, so that the receiver has made room for
// the frame before it reads any of it.
func (d *directStream) sendParts(f *frame, wait bool) error {
	d.all = f.appendPieces(d.all[:0])
	defer clear(d.all)
	rest, header := d.all, appendPartHeader(d.header[:0], 0, f.Len())
	for left := f.Len(); left > 0; header = d.header[:0] {
		size := min(left, maxPart)
		d.pieces = append(d.pieces[:0], appendPartHeader(header, size, f.Len()))
		for left -= size; size > 0; {
			n := min(size, len(rest[0]))
			d.pieces = append(d.pieces, rest[0][:n])
			if rest[0], size = rest[0][n:], size-n; len(rest[0]) == 0 {
				rest = rest[1:]
			}
		}
		err := d.write(d.pieces, wait)
		if clear(d.pieces); err == nil {
			err = d.conn.overtake(wait)
		}
		if err == nil {
			err = d.conn.ctx.Err()
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// write sends whole records: a header, and then any number of pieces.
func (d *directStream) write(pieces [][]byte, wait bool) error {
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.failure == nil && d.secured != nil && len(pieces) > 0 {
		d.failure, pieces = d.encrypt(pieces), nil
	}
	flushed := true
	if d.failure == nil {
		flushed, d.failure = d.socket.Send(pieces, wait)
	}
	if behind := !flushed && d.failure == nil; behind != d.behind.Load() {
		d.behind.Store(behind)
	}
	return d.failure
}

// encrypt joins the header to the bytes after it, which saves a TLS record.
func (d *directStream) encrypt(pieces [][]byte) error {
	first := d.reader.pool.Get(tlsRecord)
	defer d.reader.pool.Put(first)
	joined := 0
	for len(pieces) > 0 && joined < tlsRecord {
		n := copy((*first)[joined:], pieces[0])
		if pieces[0], joined = pieces[0][n:], joined+n; len(pieces[0]) == 0 {
			pieces = pieces[1:]
		}
	}
	_, err := d.secured.Write((*first)[:joined])
	for i := 0; err == nil && i < len(pieces); i++ {
		_, err = d.secured.Write(pieces[i])
	}
	return err
}

// sendEnd tells the client why its pipe has ended, as gRPC would.
func (d *directStream) sendEnd(cause error) error {
	end, coded := status.FromError(cause)
	if !coded {
		end = status.FromContextError(cause)
	}
	data := append([]byte{byte(end.Code())}, end.Message()...)
	return d.sendRecord(recordEnd, data[:min(len(data), maxHeaderSize)], true)
}

// newDirectConn returns a pipe on d.
func (e *Endpoint) newDirectConn(ctx context.Context, d *directStream) *Conn {
	d.conn = e.newConn(ctx, Direct)
	d.conn.stream = d
	return d.conn
}
