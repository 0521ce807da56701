package socket

import (
	"errors"
	"io"
	"net"
	"os"
	"syscall"
	"unsafe"

	"golang.org/x/sys/unix"
)

const (
	// Up to maxRaw bytes, a system call is not announced to the scheduler. That
	// would wake the runtime's monitor thread, which costs more than the call. A
	// longer one would keep a garbage collection waiting.
	maxRaw = 128 << 10
	// maxQueued bounds what the kernel holds and has yet to put on the wire,
	// which is what a heartbeat cannot overtake.
	maxQueued = 1 << 20
)

// descriptor makes the system calls of a non-blocking socket. Package net
// still does the waiting, the deadlines and the closing.
type descriptor struct {
	conn *net.TCPConn
	raw  syscall.RawConn
	// The callbacks are bound once, and take their arguments from the fields
	// below, so that a call allocates nothing.
	onReadable, onWritable func(fd uintptr) bool

	polling polling
	into    []byte
	got     int
	readErr error

	pieces   [][]byte
	vectors  []unix.Iovec
	wait     bool
	writeErr error
}

func newDescriptor(conn *net.TCPConn, poller *Poller) *descriptor {
	raw, err := conn.SyscallConn()
	if err != nil {
		return nil
	}
	// Without the option, only the socket's own buffer is the bound.
	_ = raw.Control(func(fd uintptr) { _ = unix.SetsockoptInt(int(fd), unix.IPPROTO_TCP, unix.TCP_NOTSENT_LOWAT, maxQueued) })
	d := &descriptor{conn: conn, raw: raw, polling: polling{poller: poller}}
	d.onReadable, d.onWritable = d.tryRead, d.tryWrite
	return d
}

func (d *descriptor) read(p []byte) (int, error) {
	d.into = p
	err := d.raw.Read(d.onReadable)
	d.into = nil
	d.polling.end(d.got)
	switch {
	case err != nil:
		return 0, err
	case d.readErr != nil:
		return 0, d.failure("read", d.readErr)
	case d.got == 0:
		return 0, io.EOF
	}
	return d.got, nil
}

func (d *descriptor) tryRead(fd uintptr) (done bool) {
	for {
		if raceEnabled || len(d.into) > maxRaw {
			d.got, d.readErr = unix.Read(int(fd), d.into)
		} else {
			d.got, d.readErr = rawCall(unix.SYS_READ, fd, &d.into[0], len(d.into))
		}
		switch {
		case d.readErr == nil:
			return true
		case errors.Is(d.readErr, unix.EAGAIN):
			if !d.polling.again() {
				return false
			}
		case !errors.Is(d.readErr, unix.EINTR):
			return true
		}
	}
}

// write returns what it has not written.
func (d *descriptor) write(pieces [][]byte, wait bool) ([][]byte, error) {
	d.pieces, d.wait, d.writeErr = skip(pieces, 0), wait, nil
	err := d.raw.Write(d.onWritable)
	if err == nil && d.writeErr != nil {
		err = d.failure("write", d.writeErr)
	}
	pieces, d.pieces = d.pieces, nil
	return pieces, err
}

func (d *descriptor) tryWrite(fd uintptr) (done bool) {
	for len(d.pieces) > 0 {
		switch n, err := d.writev(fd); {
		case err == nil:
			d.pieces = skip(d.pieces, n)
		case errors.Is(err, unix.EAGAIN):
			return !d.wait
		case !errors.Is(err, unix.EINTR):
			d.writeErr = err
			return true
		}
	}
	return true
}

func (d *descriptor) writev(fd uintptr) (int, error) {
	if raceEnabled || sizeOf(d.pieces) > maxRaw {
		return unix.Writev(int(fd), d.pieces)
	}
	d.vectors = d.vectors[:0]
	for _, piece := range d.pieces {
		vector := unix.Iovec{Base: unsafe.SliceData(piece)} //nolint:gosec // The kernel reads only its length.
		vector.SetLen(len(piece))
		d.vectors = append(d.vectors, vector)
	}
	defer clear(d.vectors)
	return rawCall(unix.SYS_WRITEV, fd, &d.vectors[0], len(d.vectors))
}

func rawCall[T any](trap, fd uintptr, first *T, count int) (int, error) {
	n, _, errno := syscall.RawSyscall(trap, fd, uintptr(unsafe.Pointer(first)), uintptr(count)) //nolint:gosec // first starts a slice of count.
	if errno != 0 {
		return 0, errno
	}
	return int(n), nil
}

// skip returns pieces without their first n bytes.
func skip(pieces [][]byte, n int) [][]byte {
	for len(pieces) > 0 && n >= len(pieces[0]) {
		n, pieces = n-len(pieces[0]), pieces[1:]
	}
	if n > 0 {
		pieces[0] = pieces[0][n:]
	}
	return pieces
}

// failure is the error that package net would give.
func (d *descriptor) failure(op string, err error) error {
	return &net.OpError{Op: op, Net: "tcp", Source: d.conn.LocalAddr(), Addr: d.conn.RemoteAddr(), Err: os.NewSyscallError(op, err)}
}
