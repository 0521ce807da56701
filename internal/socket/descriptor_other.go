//go:build !linux

package socket

import (
	"errors"
	"net"
)

// descriptor is never made here, so every Conn takes the portable path.
type descriptor struct{}

func newDescriptor(*net.TCPConn, *Poller) *descriptor { return nil }

func (*descriptor) read([]byte) (int, error) { return 0, errors.ErrUnsupported }

func (*descriptor) write([][]byte, bool) ([][]byte, error) { return nil, errors.ErrUnsupported }
