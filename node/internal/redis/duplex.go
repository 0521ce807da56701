package redis

import (
	"context"
	"errors"
	"io"
	"net"
	"os"
	"time"
)

const (
	// A client may fall patience behind a pace of so many bytes a second.
	patience = 10 * time.Second
	pace     = 64 << 10

	// stallAfter is how long a write waits before the socket reads ahead, and
	// aheadPause the silence that ends the reading.
	stallAfter = 100 * time.Millisecond
	aheadPause = 5 * time.Millisecond
	aheadChunk = 64 << 10

	// lingerTime bounds the wait for a client to close its side.
	lingerTime = 250 * time.Millisecond
)

// allowed returns the time that a client has for size bytes.
func allowed(size int64) time.Duration { return patience + time.Duration(size)*time.Second/pace }

// duplex is a connection that goes on reading while a write is stalled. Many
// clients send a whole pipeline before they read a reply, and then each side
// would wait for the other. It lies below TLS, which no write's timeout may reach.
type duplex struct {
	net.Conn
	ctx   context.Context
	claim *claim
	// trusted says that the client may take room.
	trusted bool
	// ahead has been read from the network, and not yet from the socket.
	ahead    [][]byte
	deadline time.Time
}

// readBy sets the deadline of reads, which costs nothing if it is unchanged.
func (s *duplex) readBy(deadline time.Time) {
	if !deadline.Equal(s.deadline) {
		s.deadline = deadline
		_ = s.SetReadDeadline(deadline)
	}
}

func (s *duplex) Read(into []byte) (int, error) {
	if len(s.ahead) == 0 {
		return s.Conn.Read(into)
	}
	n := copy(into, s.ahead[0])
	if s.ahead[0] = s.ahead[0][n:]; len(s.ahead[0]) == 0 {
		s.ahead[0], s.ahead = nil, s.ahead[1:]
		s.claim.release(aheadChunk)
	}
	return n, nil
}

// Write renews its deadline only once that has passed, which spares most writes the cost.
func (s *duplex) Write(data []byte) (written int, err error) {
	var since time.Time
	for read := 0; ; {
		n, err := s.Conn.Write(data[written:])
		if written += n; err == nil || !errors.Is(err, os.ErrDeadlineExceeded) {
			return written, err
		}
		switch {
		case since.IsZero():
			since = time.Now()
		case time.Since(since) > allowed(int64(written+read)):
			return written, err
		case s.trusted:
			read += s.readAhead()
		}
		_ = s.SetWriteDeadline(time.Now().Add(stallAfter))
	}
}

func (s *duplex) readAhead() (read int) {
	for {
		last := len(s.ahead) - 1
		if last < 0 || len(s.ahead[last]) == cap(s.ahead[last]) {
			if len(s.ahead)*aheadChunk >= s.claim.room.largestCommand() || !s.claim.allocate(s.ctx, aheadChunk) {
				return read
			}
			s.ahead, last = append(s.ahead, make([]byte, 0, aheadChunk)), last+1
		}
		chunk := s.ahead[last]
		s.readBy(time.Now().Add(aheadPause))
		n, err := s.Conn.Read(chunk[len(chunk):cap(chunk)])
		if s.ahead[last], read = chunk[:len(chunk)+n], read+n; len(s.ahead[last]) == 0 {
			s.ahead = s.ahead[:last]
			s.claim.release(aheadChunk)
		}
		if err != nil {
			return read
		}
	}
}

// linger lets the client read what has been written. Closing with input unread
// sends a reset, which can overtake that.
func (s *duplex) linger() {
	if half, ok := s.Conn.(interface{ CloseWrite() error }); ok && half.CloseWrite() == nil {
		s.readBy(time.Now().Add(lingerTime))
		_, _ = io.Copy(io.Discard, s.Conn)
	}
}
