package client

import (
	"errors"
	"fmt"
	"io"
	"net"
	"strings"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/hearthcache/hearth/internal/wire"
)

// failures says why no seed is connected, under the router's lock.
func (r *router) failures() (wire.Status, string) {
	kind, causes := wire.Unavailable, []string(nil)
	for _, s := range r.seeds {
		if len(s.addrs) == 0 {
			causes = append(causes, fmt.Sprintf("%v: %s", s.seed, describe(s.failure)))
		}
		for _, addr := range s.addrs {
			var failure error
			if t := r.targets[targetKey{addr: addr}]; t != nil {
				failure = t.failure
			}
			if code := status.Code(failure); code == codes.Unauthenticated {
				kind = wire.Unauthorized
			} else if code == codes.ResourceExhausted && kind == wire.Unavailable {
				kind = wire.Overloaded
			}
			if addr != s.String() {
				addr = fmt.Sprintf("%s (%s)", s.host, addr)
			}
			causes = append(causes, addr+": "+describe(failure))
		}
	}
	return kind, "cannot connect to " + strings.Join(causes, "; ")
}

// describe says why a dial or a connection failed, in a user's terms.
func describe(err error) string {
	if err == nil {
		return "no answer yet"
	}
	if op, failed := errors.AsType[*net.OpError](err); failed {
		return op.Err.Error()
	}
	switch text := status.Convert(err).Message(); {
	case errors.Is(err, io.EOF), errors.Is(err, io.ErrUnexpectedEOF):
		return "the node hung up"
	case status.Code(err) == codes.Unimplemented:
		return "that is no client address of a Hearth node"
	case strings.Contains(text, "server preface"):
		return "that is no client address of a Hearth node, or it takes TLS (" + text + ")"
	case status.Code(err) == codes.Unauthenticated:
		return strings.TrimPrefix(text, "unauthorized: ")
	default:
		return strings.TrimPrefix(text, "overloaded: ")
	}
}

// isWrongName reports whether a certificate was for another name. A dial keeps
// only the text of a failed handshake.
func isWrongName(err error) bool {
	return err != nil && (strings.Contains(err.Error(), "x509: certificate is valid for") ||
		strings.Contains(err.Error(), "x509: certificate is not valid for") ||
		strings.Contains(err.Error(), "x509: cannot validate certificate for"))
}
