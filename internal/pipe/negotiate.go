package pipe

import (
	"errors"
	"io"
	"net"
	"strings"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
)

// A connection starts as HTTP/2. The client's first SETTINGS frame offers the
// direct form with a setting of our own, which HTTP/2 tells any other server or
// proxy to ignore. A server that accepts says so in its own first frame, and
// from there on both send records. After any other answer the connection goes
// to gRPC as it is, so finding out takes no second dial and no round trip.
const (
	http2Preface = "PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n"
	// oneSetting is the header of a SETTINGS frame of six bytes, and our identifier.
	oneSetting = "\x00\x00\x06\x04\x00\x00\x00\x00\x00" + "\xf4\xea"
	// frameTypeAt is where an HTTP/2 frame has its type.
	frameTypeAt = 3

	offer      = http2Preface + oneSetting + "hth?"
	acceptance = oneSetting + "hth!"
)

// expect reads for as long as what arrives could be want, and never past it.
func expect(from io.Reader, want string) (got []byte, _ error) {
	got = make([]byte, 0, len(want))
	for len(got) < len(want) && strings.HasPrefix(want, string(got)) {
		n, err := from.Read(got[len(got):len(want)])
		if got = got[:len(got)+n]; err != nil {
			return got, err
		}
	}
	return got, nil
}

// makeOffer returns nil if the server accepts, and otherwise conn as gRPC is to use it.
func makeOffer(conn net.Conn) (declined net.Conn, _ error) {
	var answer []byte
	_, err := io.WriteString(conn, offer)
	if err == nil {
		answer, err = expect(conn, acceptance)
	}
	if err == nil && len(answer) > frameTypeAt && answer[frameTypeAt] != oneSetting[frameTypeAt] {
		err = errors.New("it is not HTTP/2")
	}
	switch {
	case err != nil:
		return nil, status.Errorf(codes.Unavailable, "cannot read the server preface: %v", err)
	case string(answer) == acceptance:
		return nil, nil
	}
	return &resumed{Conn: conn, unread: answer, written: len(http2Preface)}, nil
}

// resumed is a connection that gRPC takes for new.
type resumed struct {
	net.Conn
	// unread has been read from Conn already.
	unread []byte
	// written counts the bytes that gRPC will write first, and Conn has had.
	written int
}

func (r *resumed) Read(p []byte) (int, error) {
	if len(r.unread) == 0 {
		return r.Conn.Read(p)
	}
	n := copy(p, r.unread)
	r.unread = r.unread[n:]
	return n, nil
}

func (r *resumed) Write(p []byte) (int, error) {
	if r.written == 0 {
		return r.Conn.Write(p)
	}
	skipped := min(r.written, len(p))
	if r.written -= skipped; skipped == len(p) {
		return skipped, nil
	}
	n, err := r.Conn.Write(p[skipped:])
	return skipped + n, err
}
