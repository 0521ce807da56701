package socket

import "net"

// plain is a connection whose writes wait, as those of package net do.
type plain struct {
	net.Conn
	tcp  *net.TCPConn
	fd   *descriptor
	only [1][]byte
}

// Plain returns conn with no more than the cheaper system calls, which go past each wrapper that
// has a NetConn method. It is for one reader and one writer at a time. Poller may be nil.
func Plain(conn net.Conn, poller *Poller) net.Conn {
	if tcp, isTCP := innermost(conn).(*net.TCPConn); isTCP {
		if fd := newDescriptor(tcp, poller); fd != nil {
			return &plain{Conn: conn, tcp: tcp, fd: fd}
		}
	}
	return conn
}

func (c *plain) Read(p []byte) (int, error) {
	if len(p) == 0 {
		return 0, nil
	}
	return c.fd.read(p)
}

func (c *plain) Write(p []byte) (int, error) {
	c.only[0] = p
	unsent, err := c.fd.write(c.only[:], true)
	written := len(p) - sizeOf(unsent)
	c.only[0] = nil
	return written, err
}

// CloseWrite ends the stream that the other end reads.
func (c *plain) CloseWrite() error { return c.tcp.CloseWrite() }
