package origin

import (
	"cmp"
	"context"
	"errors"
	"net"
	"net/http"
	"net/http/httptrace"
	"sync/atomic"
	"time"
)

const (
	maxHeaderBytes = 64 << 10
	// connectTimeout ends a dial or handshake that has outlived its load.
	connectTimeout = 30 * time.Second
	idleTimeout    = 90 * time.Second
	// net/http repeats a GET for as long as used connections hang up on it, so
	// a key that crashes the origin's handler would be sent on every idle one.
	// After pooledSends the idle ones are closed, in case all have gone stale.
	pooledSends = 2
	maxSends    = 4
)

var errHangsUp = errors.New("hangs up without an answer")

// pool keeps connections to an origin, and drops them when they seem dead.
type pool struct {
	transport *http.Transport
	// maxSilence is how long a kept connection may leave a request unanswered
	// before the idle ones are closed. They may all lead to a lost backend, and
	// each would cost a load to find out. It is half of a load's timeout, so
	// that they are gone by the time that load's callers ask again.
	maxSilence time.Duration
	// purges counts the times that silence has closed the idle connections.
	purges atomic.Uint64
}

func newPool(config *HTTPConfig) *pool {
	return &pool{transport: newTransport(config), maxSilence: cmp.Or(config.Timeout, defaultTimeout) / 2}
}

func newTransport(config *HTTPConfig) *http.Transport {
	conns, dial := cmp.Or(config.MaxConns, defaultMaxLoads), config.Dial
	return &http.Transport{
		DialContext: func(ctx context.Context, network, addr string) (net.Conn, error) {
			ctx, cancel := context.WithTimeout(ctx, connectTimeout)
			defer cancel()
			if dial != nil {
				return dial(ctx, addr)
			}
			return new(net.Dialer).DialContext(ctx, network, addr)
		},
		// HTTP/2 stays off: it buffers megabytes of each body that waits for
		// the budget, and one dead connection would fail every load.
		MaxConnsPerHost:        conns,
		MaxIdleConnsPerHost:    conns,
		IdleConnTimeout:        idleTimeout,
		TLSHandshakeTimeout:    connectTimeout,
		MaxResponseHeaderBytes: maxHeaderBytes,
	}
}

func (p *pool) roundTrip(ctx context.Context, request *http.Request) (*exchange, error) {
	ctx, cancel := context.WithCancelCause(ctx)
	sends, stopWatch := 0, func() bool { return false }
	trace := &httptrace.ClientTrace{
		GetConn: func(string) {
			stopWatch()
			if sends++; sends > pooledSends {
				p.transport.CloseIdleConnections()
			}
			if sends > maxSends {
				cancel(errHangsUp)
			}
		},
		GotConn: func(conn httptrace.GotConnInfo) {
			if conn.Reused {
				stopWatch = p.watchSilence()
			}
		},
	}
	response, err := p.transport.RoundTrip(request.WithContext(httptrace.WithClientTrace(ctx, trace))) //nolint:bodyclose // The exchange closes it.
	stopWatch()
	if err != nil {
		cancel(nil)
		return nil, err
	}
	return &exchange{response, cancel}, nil
}

// watchSilence closes the idle connections after maxSilence, unless it is
// stopped or they have been closed meanwhile. So slow keys, however many, cost
// the pool its connections only once in that time.
func (p *pool) watchSilence() (stop func() bool) {
	purges := p.purges.Load()
	return time.AfterFunc(p.maxSilence, func() {
		if p.purges.CompareAndSwap(purges, purges+1) {
			p.transport.CloseIdleConnections()
		}
	}).Stop
}
