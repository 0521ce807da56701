package membership

import (
	"context"
	"errors"
	"net"
	"sync"
	"sync/atomic"
)

const (
	// maxBuffered bounds what all inbound streams together, or one dialled
	// stream, may have read. memberlist would hold 20 MiB of each before it
	// checks the key, while a member's state is some 250 bytes.
	maxBuffered = 4 << 20
	// streamHeader is the type and the length that precede a stream's ciphertext.
	streamHeader = 5
)

var errStreamsFull = errors.New("gossip streams have brought more than any cluster's state")

// stream is a connection that closes with its transport. memberlist uses it
// from one goroutine.
type stream struct {
	net.Conn
	release func()
	// cipherAt is where the ciphertext starts, or negative if there is none.
	cipherAt int
	read     int
	// buffered is the sum of read over the streams that share maxBuffered.
	buffered *atomic.Int64
}

// own wraps a connection whose first message comes after skip bytes.
func (t *transport) own(conn net.Conn, skip int, buffered *atomic.Int64, closed func()) net.Conn {
	s := &stream{Conn: conn, cipherAt: -1, buffered: buffered}
	if t.encrypted {
		s.cipherAt = skip + streamHeader
	}
	stop := context.AfterFunc(t.ctx, func() { _ = conn.Close() })
	s.release = sync.OnceFunc(func() {
		stop()
		buffered.Add(-int64(s.read))
		closed()
	})
	return s
}

func (s *stream) Read(b []byte) (int, error) {
	n, err := s.Conn.Read(b)
	pinCipherVersion(b[:n], s.cipherAt-s.read)
	s.read += n
	if s.buffered.Add(int64(n)) > maxBuffered {
		return 0, errStreamsFull
	}
	return n, err
}

// Write closes the stream if it fails, since memberlist drops one that will not
// take its label without closing it.
func (s *stream) Write(b []byte) (int, error) {
	n, err := s.Conn.Write(b)
	if err != nil {
		_ = s.Close()
	}
	return n, err
}

func (s *stream) Close() error {
	s.release()
	return s.Conn.Close()
}

// pinCipherVersion rules out version 0 for a ciphertext that starts at b[at].
// memberlist sends only version 1, but does not authenticate that byte: given a
// genuine message with a 0 there, it strips padding that is absent, and panics.
func pinCipherVersion(b []byte, at int) {
	if at >= 0 && at < len(b) && b[at] == 0 {
		b[at] = 1
	}
}
