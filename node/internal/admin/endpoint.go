package admin

import (
	"bufio"
	"bytes"
	"crypto/tls"
	"encoding/json"
	"io"
	"net"
	"net/http"

	"github.com/hearthcache/hearth/internal/wire"
	"github.com/hearthcache/hearth/node/internal/admin/metrics"
	"github.com/hearthcache/hearth/node/internal/security"
)

// endpoint is the http.Handler behind a Server.
type endpoint struct {
	Config
	routes   []route
	metrics  *metrics.Metrics
	room     *room
	stopping <-chan struct{}
}

func newEndpoint(config Config, stopping <-chan struct{}) *endpoint {
	if config.MaxValueSize <= 0 {
		config.MaxValueSize = wire.MaxValue
	}
	e := &endpoint{
		Config:   config,
		metrics:  metrics.New(config.Node, config.Guard),
		room:     newRoom(config.Node, config.MaxValueSize),
		stopping: stopping,
	}
	e.routes = e.table()
	return e
}

func (e *endpoint) ServeHTTP(plain http.ResponseWriter, r *http.Request) {
	w := pace(plain, r)
	header := w.Header()
	// Whatever a value holds, a browser neither runs it nor lends it to another site.
	header.Set("X-Content-Type-Options", "nosniff")
	header.Set("Content-Security-Policy", "sandbox; default-src 'none'; frame-ancestors 'none'")
	header.Set("Cross-Origin-Resource-Policy", "same-origin")
	header.Set("Cache-Control", "no-store")

	if err := e.serve(w, r); err != nil {
		if r.ContentLength != 0 {
			// Or net/http would wait for the unread body before it answers.
			header.Set("Connection", "close")
		}
		p := problemOf(err)
		e.metrics.CountError(p.Code)
		p.write(w)
	}
}

func (e *endpoint) serve(w *paced, r *http.Request) error {
	route, err := e.match(w, r)
	if err != nil {
		return err
	}
	// What needs no role tells nothing and changes nothing. Probes come under
	// any name, and a link from another site may lead to the dashboard.
	if route.role > security.None {
		if err := e.checkBrowser(r); err != nil {
			return err
		}
		if err := e.checkRole(r, route.role); err != nil {
			return err
		}
	}
	return route.handle(w, r)
}

func (e *endpoint) checkRole(r *http.Request, needed security.Role) error {
	token := security.BearerToken(r.Header.Get("Authorization"))
	switch role := e.Guard.ClientRole(token); {
	case role >= needed:
		return nil
	case role > security.None:
		return forbidden.because("this needs the %s role, and the token has the %s role", needed, role)
	case token == "":
		return unauthorized.because("this needs a token: send the header Authorization: Bearer TOKEN")
	}
	return unauthorized.because("the token is not one that this node accepts")
}

// refuseConnection answers a connection past the limit.
func (e *endpoint) refuseConnection(conn net.Conn, full bool) {
	e.metrics.CountError(overloaded.code)
	if config := e.Guard.ServerTLS(); config != nil {
		conn = tls.Server(conn, config)
	}
	// A client discards an answer that comes before it has asked.
	if _, err := bufio.NewReader(conn).Peek(1); err != nil {
		return
	}
	p := overloaded.because("the admin endpoint has %d connections open, which is max_connections", e.MaxConnections)
	if !full {
		p = overloaded.because("connections have taken all the memory that max_memory allows")
	}
	body := p.body()
	response := http.Response{
		StatusCode: p.status, ProtoMajor: 1, ProtoMinor: 1, Close: true,
		Header: http.Header{}, ContentLength: int64(len(body)), Body: io.NopCloser(bytes.NewReader(body)),
	}
	p.describe(response.Header)
	var whole bytes.Buffer
	_ = response.Write(&whole)
	_, _ = whole.WriteTo(conn)
}

// respond writes a JSON body. An error in writing has nobody left to be told to.
func respond[T any](w http.ResponseWriter, status int, body T) error {
	data, err := json.Marshal(body)
	if err != nil {
		return err
	}
	w.Header().Set("Content-Type", "application/json")
	w.WriteHeader(status)
	_, _ = w.Write(append(data, '\n'))
	return nil
}
