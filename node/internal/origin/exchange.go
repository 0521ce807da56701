package origin

import (
	"context"
	"io"
	"net/http"
	"time"
)

const (
	// An unwanted body is read, so that its connection can be used again, if
	// that takes no more than maxDiscard bytes and discardTimeout.
	maxDiscard     = 64 << 10
	discardTimeout = 50 * time.Millisecond
)

// exchange is a response, which must be closed or discarded.
type exchange struct {
	*http.Response
	cancel context.CancelCauseFunc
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
