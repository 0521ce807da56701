package origin

import (
	"context"
	"errors"
	"io"
	"net/http"
	"net/http/httptrace"
	"time"
)

const (
	// An unwanted body is read, so that its connection can be used again, if
	// that takes no more than maxDiscard bytes and discardTimeout.
	maxDiscard     = 64 << 10
	discardTimeout = 50 * time.Millisecond
	// net/http repeats a GET for as long as used connections hang up on it, so
	// a key that crashes the origin's handler would be sent on every idle one.
	// After pooledSends the idle ones are closed, in case all have gone stale.
	pooledSends = 2
	maxSends    = 4
)

var errHangsUp = errors.New("hangs up without an answer")

// exchange is a response, which must be closed or discarded.
type exchange struct {
	*http.Response
	cancel context.CancelCauseFunc
}

func roundTrip(ctx context.Context, transport *http.Transport, request *http.Request) (*exchange, error) {
	ctx, cancel := context.WithCancelCause(ctx)
	sends := 0
	trace := &httptrace.ClientTrace{GetConn: func(string) {
		if sends++; sends > pooledSends {
			transport.CloseIdleConnections()
		}
		if sends > maxSends {
			cancel(errHangsUp)
		}
	}}
	response, err := transport.RoundTrip(request.WithContext(httptrace.WithClientTrace(ctx, trace))) //nolint:bodyclose // The exchange closes it.
	if err != nil {
		cancel(nil)
		return nil, err
	}
	return &exchange{response, cancel}, nil
}

func (e *exchange) close() {
	_ = e.Body.Close()
	e.cancel(nil)
}

// discard ends a response whose body is of no use. Its timer cancels the
// request, since closing a gzip body waits for a read of its header.
func (e *exchange) discard() {
	timer := time.AfterFunc(discardTimeout, func() { e.cancel(nil) })
	defer timer.Stop()
	_, _ = io.CopyN(io.Discard, e.Body, maxDiscard)
	e.close()
}
