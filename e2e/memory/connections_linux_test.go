package memory

import (
	"context"
	"fmt"
	"net/http"
	"strings"
	"sync"
	"testing"

	"github.com/hearthcache/hearth/internal/netenv"
	"github.com/hearthcache/hearth/internal/pipe"
	"github.com/hearthcache/hearth/internal/pipepb"
	"github.com/hearthcache/hearth/internal/testing/testprocess"
	"github.com/hearthcache/hearth/internal/units"
	"github.com/hearthcache/hearth/internal/wire"
)

// crowd is pipes that are opened as the SDK does, and then never read.
type crowd struct {
	ctx      context.Context
	cancel   context.CancelFunc
	endpoint *pipe.Endpoint
	open     sync.WaitGroup
}

func newCrowd(t *testing.T) *crowd {
	c := &crowd{endpoint: pipe.NewEndpoint(netenv.From(t.Context()).Network, wire.NewClock(0), 0)}
	c.ctx, c.cancel = context.WithCancel(patient(t))
	t.Cleanup(c.leave)
	return c
}

func (c *crowd) leave() {
	c.cancel()
	c.open.Wait()
}

func (c *crowd) join(n *testprocess.Node) (*pipe.Conn, error) {
	greeted, failed := make(chan *pipe.Conn), make(chan error, 1)
	c.open.Go(func() {
		failed <- c.endpoint.Dial(c.ctx, pipe.Target{Addr: n.Client, Method: pipepb.Pipe_Open_FullMethodName}, func(conn *pipe.Conn) error {
			conn.Greet(wire.KindHello, wire.Marshal(&pipepb.Hello{MinProtocol: wire.MinProtocol, MaxProtocol: wire.MaxProtocol}))
			if _, err := conn.Greeting(wire.KindTable); err != nil {
				return err
			}
			greeted <- conn
			<-c.ctx.Done()
			return nil
		})
	})
	select {
	case conn := <-greeted:
		return conn, nil
	case err := <-failed:
		return nil, err
	}
}

func TestIdleConnectionsAreRefusedBeforeTheyBreakTheBound(t *testing.T) {
	testprocess.Long(t)
	cluster, idle := start(t, 1, ""), newCrowd(t)
	n, c := cluster.Nodes[0], cluster.Connect().Cache("default")
	must(t, write(idle.ctx, c, "k", maxMemory/units.MiB, units.MiB))
	var err error
	joined := -1
	for ; err == nil && joined < 900; joined++ {
		_, err = idle.join(n)
	}
	t.Logf("%d connections fit", joined)
	if !isOverloaded(err) || !strings.Contains(err.Error(), "max_memory") || joined < 100 {
		t.Errorf("after %d connections the next gets %v, want a refusal that names max_memory", joined, err)
	}
	probe := &http.Client{Transport: &http.Transport{DisableKeepAlives: true}}
	response, err := probe.Get("http://" + n.Admin + "/healthz")
	must(t, err)
	if must(t, response.Body.Close()); response.StatusCode != http.StatusOK {
		t.Errorf("a probe on a new connection gets %s", response.Status)
	}
	must(t, write(idle.ctx, c, "later", maxMemory/(64*units.KiB), 64*units.KiB))
	withinBound(t, "with the connections open", n)
	idle.leave()
	servesAgain(t, cluster)
}

func TestClientsThatStopReadingAreShedBeforeTheyBreakTheBound(t *testing.T) {
	testprocess.Long(t)
	t.Parallel()
	// The store lends no value of up to 128 KiB, so each answer is a copy.
	for _, size := range []int{4 * units.KiB, 100 * units.KiB} {
		t.Run(units.FormatSize(int64(size)), func(t *testing.T) { stopReading(t, size) })
	}
}

func stopReading(t *testing.T, size int) {
	const clients = 80
	cluster, slow := start(t, 1, ""), newCrowd(t)
	n, c := cluster.Nodes[0], cluster.Connect().Cache("default")
	var conns []*pipe.Conn
	for range clients {
		conn, err := slow.join(n)
		must(t, err)
		conns = append(conns, conn)
	}
	must(t, c.Set(slow.ctx, "k", make([]byte, size)))
	for _, conn := range conns {
		for id := range uint64(3 * units.MiB / size) {
			conn.Begin().Request(&wire.Request{Op: wire.OpGet, Cache: "default", Key: "k"}, id+1, 0)
			conn.End()
		}
	}
	testprocess.Await(t, "most clients to be shed", func() error {
		stats, err := n.Stats()
		if err == nil && stats.Overloaded < clients/2 {
			err = fmt.Errorf("%d are", stats.Overloaded)
		}
		return err
	})
	slow.leave()
	servesAgain(t, cluster)
	withinBound(t, "after the slow clients", n)
}
