package admin

import (
	"context"
	"encoding/json"
	"io"
	"net"
	"net/http"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"go.uber.org/goleak"

	"github.com/hearthcache/hearth/cache"
	"github.com/hearthcache/hearth/internal/dispatch"
	"github.com/hearthcache/hearth/internal/report"
	"github.com/hearthcache/hearth/internal/wire"
	"github.com/hearthcache/hearth/node/internal/security"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

// fakeNode records what the endpoint asks of it, and answers as told.
type fakeNode struct {
	dispatch.Backend
	pool    dispatch.Pool
	members []report.Node
	// answer, if set, answers each operation in place of an empty OK.
	answer  func(context.Context, *wire.Request) wire.Response
	unready atomic.Value // a string
	// effects counts operations, sweeps and drains.
	effects atomic.Int64

	mu   sync.Mutex
	last wire.Request
}

func (n *fakeNode) Cache(name string) *cache.Cache {
	return (*cache.Cache)(dispatch.NewHandle(name, n, &n.pool))
}
func (n *fakeNode) Cluster() report.Cluster              { return report.Cluster{Node: "n1"} }
func (n *fakeNode) Placement() report.Placement          { return report.Placement{} }
func (n *fakeNode) Locate(key string) report.Location    { return report.Location{Partition: len(key)} }
func (n *fakeNode) Stats() report.Node                   { return report.Node{Name: "n1"} }
func (n *fakeNode) Survey(context.Context) []report.Node { return n.members }
func (n *fakeNode) Reload() (report.Reload, error) {
	n.effects.Add(1)
	return report.Reload{}, nil
}
func (n *fakeNode) Sweep() int      { return int(n.effects.Add(1)) }
func (n *fakeNode) StartDrain()     { n.effects.Add(1) }
func (n *fakeNode) Partitions() int { return 1 }

func (n *fakeNode) Unready() string {
	why, _ := n.unready.Load().(string)
	return why
}

func (n *fakeNode) Do(ctx context.Context, call *dispatch.Call) error {
	n.effects.Add(1)
	n.mu.Lock()
	n.last = call.Request
	n.mu.Unlock()
	if call.Ended = true; n.answer != nil {
		call.Response = n.answer(ctx, &call.Request)
	}
	return nil
}

func (n *fakeNode) DoAll(ctx context.Context, calls []*dispatch.Call) error {
	return n.Do(ctx, calls[0])
}

func (n *fakeNode) asked() wire.Request {
	n.mu.Lock()
	defer n.mu.Unlock()
	return n.last
}

func answering(response wire.Response) *fakeNode {
	return &fakeNode{answer: func(context.Context, *wire.Request) wire.Response { return response }}
}

// fixture is a served endpoint and a client of it.
type fixture struct {
	*Server
	t      *testing.T
	url    string
	client *http.Client
}

func newGuard(t *testing.T, config security.Config) *security.Guard {
	guard, err := security.New(config)
	if err != nil {
		t.Fatal(err)
	}
	return guard
}

func start(t *testing.T, config Config) *fixture {
	l, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	return startOn(t, l, config, &http.Transport{})
}

func startOn(t *testing.T, l net.Listener, config Config, transport *http.Transport) *fixture {
	if config.Guard == nil {
		config.Guard = newGuard(t, security.Config{})
	}
	config.EffectiveConfig = func() json.RawMessage { return json.RawMessage("{}") }
	f := &fixture{Serve(l, config), t, "http://" + l.Addr().String(), &http.Client{Transport: transport}}
	t.Cleanup(func() {
		ended, cancel := context.WithCancel(context.Background())
		cancel()
		f.Shutdown(ended)
		transport.CloseIdleConnections()
	})
	return f
}

// answer is a response, read to its end.
type answer struct {
	status     int
	code, body string
	header     http.Header
}

func read(response *http.Response, err error) answer {
	if err != nil {
		return answer{body: err.Error()}
	}
	defer response.Body.Close()
	body, _ := io.ReadAll(response.Body)
	var failure struct{ Error problem }
	_ = json.Unmarshal(body, &failure)
	return answer{response.StatusCode, failure.Error.Code, string(body), response.Header}
}

// do sends a request such as "GET /healthz", with headers such as "Host: x".
func (f *fixture) do(line string, body io.Reader, headers ...string) answer {
	method, path, _ := strings.Cut(line, " ")
	request, err := http.NewRequestWithContext(f.t.Context(), method, f.url+path, body)
	if err != nil {
		return read(nil, err)
	}
	for _, header := range headers {
		name, value, _ := strings.Cut(header, ": ")
		request.Header.Set(name, value)
	}
	request.Host = request.Header.Get("Host")
	return read(f.client.Do(request))
}

func (f *fixture) expect(a answer, status int, code string, about ...string) {
	f.t.Helper()
	if a.status != status || a.code != code {
		f.t.Errorf("%q: got %d %.200s, want %d %s", about, a.status, a.body, status, code)
	}
}
