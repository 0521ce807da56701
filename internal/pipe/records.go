package pipe

import (
	"encoding/binary"
	"errors"
	"fmt"
	"io"

	"github.com/hearthcache/hearth/internal/wire"
)

// The direct form is a sequence of records: a type in one byte, a big-endian
// length in three, and that many bytes.
type recordType uint8

const (
	// recordOpen is the client's first: a gRPC method, a space and a token.
	recordOpen recordType = 1
	// recordFrame is a whole frame.
	recordFrame recordType = 2
	// recordPart is a stretch of a larger frame. Between its header and its
	// bytes it has the size of that frame, in four bytes.
	recordPart recordType = 3
	// recordEnd is the server's last: a gRPC code in one byte, and a message.
	recordEnd recordType = 4
)

const (
	recordHeader = 4
	partHeader   = recordHeader + 4

	// A connection reads into a small buffer until that comes back full, and
	// into a large one until a read is tiny, as the heartbeats of an idle one are.
	smallRead = 16 << 10
	largeRead = 128 << 10
	tinyRead  = 1 << 10
)

type record struct {
	kind recordType
	// total is set in a part.
	total int
	data  []byte
}

func appendHeader(out []byte, kind recordType, length int) []byte {
	return binary.BigEndian.AppendUint32(out, uint32(kind)<<24|uint32(length))
}

func appendPartHeader(out []byte, length, total int) []byte {
	return binary.BigEndian.AppendUint32(appendHeader(out, recordPart, length), uint32(total))
}

func parseHeader(header []byte) (kind recordType, length int) {
	return recordType(header[0]), int(binary.BigEndian.Uint32(header) & (1<<24 - 1))
}

// recordReader splits a stream into records.
type recordReader struct {
	from io.Reader
	pool *bufferPool
	// received, if set, hears of the bytes of each read.
	received func(n int)

	buffer *[]byte
	// unread is the stretch of buffer that has yet to be returned.
	unread []byte
	large  bool
}

// next returns a record of at most limit bytes, which is good until the next
// call. A part that fits in spare is read straight into it.
func (r *recordReader) next(limit int, spare []byte) (next record, _ error) {
	// What is read ahead of a part would have to be copied.
	ahead := largeRead
	if len(spare) > 0 {
		ahead = partHeader
	}
	if err := r.need(recordHeader, ahead); err != nil {
		return next, err
	}
	header := recordHeader
	kind, length := parseHeader(r.unread)
	if next.kind = kind; length > limit {
		return next, fmt.Errorf("%w: a record of %d bytes; the limit is %d", wire.ErrMalformed, length, limit)
	}
	if next.kind == recordPart {
		if err := r.need(partHeader, ahead); err != nil {
			return next, err
		}
		total := binary.BigEndian.Uint32(r.unread[recordHeader:])
		if total == 0 || total > maxFrame {
			return next, fmt.Errorf("%w: a frame of %d bytes; the limit is %d", wire.ErrMalformed, total, maxFrame)
		}
		if header, next.total = partHeader, int(total); length <= len(spare) {
			next.data, r.unread = spare[:length], r.unread[header:]
			return next, r.fill(next.data)
		}
	}
	if err := r.need(header+length, largeRead); err != nil {
		return next, err
	}
	next.data, r.unread = r.unread[header:header+length:header+length], r.unread[header+length:]
	return next, nil
}

// hasFrame reports whether next would return a whole frame without a read.
func (r *recordReader) hasFrame() bool {
	if len(r.unread) < recordHeader {
		return false
	}
	kind, length := parseHeader(r.unread)
	return kind == recordFrame && len(r.unread) >= recordHeader+length
}

// awaitFrame reads until hasFrame, and reports whether it got there. It takes
// nothing, so a deadline may interrupt it at any point.
func (r *recordReader) awaitFrame() bool {
	if r.need(recordHeader, largeRead) != nil {
		return false
	}
	kind, length := parseHeader(r.unread)
	return kind == recordFrame && length <= maxPart && r.need(recordHeader+length, largeRead) == nil
}

// need reads until n bytes are unread, and no further than n or ahead.
func (r *recordReader) need(n, ahead int) error {
	if len(r.unread) >= n {
		return nil
	}
	if len(r.unread) == 0 || cap(r.unread) < n {
		r.makeRoom(n)
	}
	for len(r.unread) < n {
		have := len(r.unread)
		got, err := r.read(r.unread[have:min(max(n, ahead), cap(r.unread))], have > 0)
		if err != nil {
			return err
		}
		r.unread = r.unread[:have+got]
		r.large = len(r.unread) == cap(r.unread) || r.large && len(r.unread) > tinyRead
	}
	return nil
}

// makeRoom moves what is unread to the start of a buffer of at least n bytes.
func (r *recordReader) makeRoom(n int) {
	size, old := max(n, smallRead), r.buffer
	if r.large {
		size = max(n, largeRead)
	}
	if old == nil || cap(*old) < size || cap(*old) >= 2*size {
		r.buffer = r.pool.Get(size)
	}
	r.unread = append((*r.buffer)[:0], r.unread...)
	if old != nil && old != r.buffer {
		r.pool.Put(old)
	}
}

// fill takes the next bytes of a record.
func (r *recordReader) fill(p []byte) error {
	n := copy(p, r.unread)
	for r.unread = r.unread[n:]; n < len(p); {
		got, err := r.read(p[n:], true)
		if err != nil {
			return err
		}
		n += got
	}
	return nil
}

// read gives bytes or an error. TLS may give both, and then gives the error again.
func (r *recordReader) read(p []byte, midRecord bool) (int, error) {
	n, err := r.from.Read(p)
	switch {
	case n > 0 && r.received != nil:
		r.received(n)
	case n == 0 && midRecord && errors.Is(err, io.EOF):
		return 0, io.ErrUnexpectedEOF
	case n == 0:
		return 0, err
	}
	return n, nil
}
