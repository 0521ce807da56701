package remote

import (
	"context"
	"crypto/tls"
	"io"
	"net"
	"net/http"
	"time"

	"golang.org/x/net/http2"
)

// A node's ports differ by one digit, and the error from the wrong one is about
// frames and headers. So after a failure, a probe finds out which it was.

const probeTimeout = time.Second

// isClientPort reports whether addr speaks gRPC, and so answers HTTP/2's
// preface with its settings.
func isClientPort(ctx context.Context, addr string, secure *tls.Config) bool {
	ctx, cancel := context.WithTimeout(ctx, probeTimeout)
	defer cancel()
	dial := new(net.Dialer).DialContext
	if secure != nil {
		secure = secure.Clone()
		secure.NextProtos = []string{http2.NextProtoTLS}
		dial = (&tls.Dialer{Config: secure}).DialContext
	}
	conn, err := dial(ctx, "tcp", addr)
	if err != nil {
		return false
	}
	defer conn.Close()
	defer context.AfterFunc(ctx, func() { _ = conn.Close() })()
	if _, err := io.WriteString(conn, http2.ClientPreface); err != nil {
		return false
	}
	if err := http2.NewFramer(conn, nil).WriteSettings(); err != nil {
		return false
	}
	header, err := http2.ReadFrameHeader(conn)
	return err == nil && header.Type == http2.FrameSettings && header.StreamID == 0
}

// isAdminPort reports whether addr, which has a port, passes a health check.
func isAdminPort(ctx context.Context, addr string, secure *tls.Config) bool {
	if _, _, err := net.SplitHostPort(addr); err != nil {
		return false
	}
	admin := Admin{addr: addr, tls: secure, timeout: probeTimeout}
	response, err := admin.send(ctx, http.MethodGet, "/healthz")
	if err != nil {
		return false
	}
	defer response.Body.Close()
	return response.StatusCode == http.StatusOK
}
