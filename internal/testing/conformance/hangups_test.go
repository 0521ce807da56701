package conformance

import (
	"context"
	"net"
	"net/http"
	"strconv"
	"testing"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/credentials/insecure"

	"github.com/hearthcache/hearth/cache"
	"github.com/hearthcache/hearth/client"
	"github.com/hearthcache/hearth/internal/testing/testcluster"
	"github.com/hearthcache/hearth/node"
	"github.com/hearthcache/hearth/transport"
)

const (
	slowLoad    = 200 * time.Millisecond
	hangUpAfter = 250 * time.Millisecond
)

var fewTurns = node.CacheConfig{Origin: fromLoader, MaxLoads: 8, LoadTimeout: time.Second}

// dropsTheQueue has 600 callers ask for keys and hang up after hangUpAfter, and
// checks that those who stay or come later do not wait for their loads.
func (s *subject) dropsTheQueue(ask func(key string) error) {
	s.Helper()
	s.db.become(state{value: "v", delay: slowLoad})
	start := time.Now()
	wait := background(func() { concurrently(600, func(i int) { _ = ask(strconv.Itoa(i)) }) })
	time.Sleep(moment)
	// It shares the queued load of a caller that hangs up.
	stays := background(func() { equal(s, "the one who stays", text(s.other.Get(s.ctx, "599")), "v") })
	time.Sleep(hangUpAfter)
	s.ok(errOf(s.other.GetMany(s.ctx, numbered("later", 6))))
	stays()
	if took := time.Since(start); took > 3*slowLoad+moment {
		s.Errorf("the later callers were answered after %v", took)
	}
	wait()
	time.Sleep(5 * time.Second)
	if twoRounds := 2 * 3 * fewTurns.MaxLoads; s.db.loads() < twoRounds || s.db.loads() > twoRounds+7 {
		s.Errorf("%d loads, want %d and those of the 7 keys still wanted", s.db.loads(), twoRounds)
	}
}

func TestQueuedLoadsAreDroppedWhenTheirCallersDeadlinesPass(t *testing.T) {
	eachWayAndOrigin(t, fewTurns, func(s *subject) {
		ctx, cancel := context.WithTimeout(s.ctx, hangUpAfter)
		defer cancel()
		s.dropsTheQueue(func(key string) error { return errOf(s.c.Get(ctx, key)) })
	})
}

func TestQueuedLoadsAreDroppedWhenTheirBatchesAreCancelled(t *testing.T) {
	eachWay(t, fewTurns, func(s *subject) {
		ctx, cancel := context.WithCancel(s.ctx)
		time.AfterFunc(hangUpAfter, cancel)
		s.dropsTheQueue(func(key string) error { return errOf(s.c.GetMany(ctx, []string{key, key})) })
	})
}

func TestQueuedLoadsAreDroppedWhenTheirConnectionCloses(t *testing.T) {
	t.Parallel()
	for _, w := range []way{sdk, oneNode} {
		t.Run(string(w), func(t *testing.T) {
			w.simulate(t, fewTurns, func(s *subject) {
				time.AfterFunc(hangUpAfter, s.client.Host.Crash)
				ctx, cancel := context.WithTimeout(s.ctx, time.Second)
				defer cancel()
				s.dropsTheQueue(func(key string) error { return errOf(s.c.Get(ctx, key)) })
			})
		})
	}
}

func TestQueuedLoadsAreDroppedWhenTheNodeThatForwardedThemCrashes(t *testing.T) {
	sdk.simulate(t, fewTurns, func(s *subject) {
		doomed := s.cluster.Members[2]
		through := s.cluster.Client(client.Config{}, doomed).Cache("c")
		s.db.become(state{value: "v", delay: slowLoad})
		ctx, cancel := context.WithTimeout(s.ctx, time.Second)
		defer cancel()
		defer background(func() { _, _ = through.GetMany(ctx, numbered("k", 600)) })()
		time.Sleep(hangUpAfter)
		s.cluster.Crash(doomed)
		time.Sleep(5 * time.Second)
		s.loaded(2 * 3 * fewTurns.MaxLoads)
	})
}

func TestQueuedLoadsAreDroppedWhenCallersOfPlainGRPCHangUp(t *testing.T) {
	sdk.simulate(t, fewTurns, func(s *subject) {
		conn, err := grpc.NewClient("passthrough:///"+s.cluster.Members[0].Addrs().Client,
			grpc.WithTransportCredentials(insecure.NewCredentials()), grpc.WithContextDialer(s.client.Host.Env().Network.Dial))
		if err != nil {
			s.Fatal(err)
		}
		defer conn.Close()
		ctx, cancel := context.WithTimeout(s.ctx, hangUpAfter)
		defer cancel()
		s.dropsTheQueue(func(key string) error {
			return errOf(transport.NewCacheClient(conn).Get(ctx, &transport.GetRequest{Cache: "c", KeyForm: &transport.GetRequest_Key{Key: key}}))
		})
	})
}

func TestQueuedLoadsAreDroppedWhenCallersOfTheAdminEndpointHangUp(t *testing.T) {
	sdk.simulate(t, fewTurns, func(s *subject) {
		web := &http.Client{Timeout: hangUpAfter, Transport: &http.Transport{
			DialContext: func(ctx context.Context, _, addr string) (net.Conn, error) {
				return s.client.Host.Env().Network.Dial(ctx, addr)
			},
		}}
		defer web.CloseIdleConnections()
		s.dropsTheQueue(func(key string) error {
			request, err := http.NewRequestWithContext(s.ctx, http.MethodGet, "http://"+s.cluster.Members[0].Addrs().Admin+"/v1/caches/c/keys/"+key, nil)
			s.ok(err)
			response, err := web.Do(request)
			if err != nil {
				return err
			}
			return response.Body.Close()
		})
	}, func(c *testcluster.Cluster) { c.Config.Admin = "on" })
}

func TestWaitForATurnIsBounded(t *testing.T) {
	eachWay(t, fewTurns, func(s *subject) {
		s.db.become(state{value: "v", delay: slowLoad})
		start := time.Now()
		s.fails(errOf(s.c.GetMany(s.ctx, numbered("k", 1000))), cache.ErrOverloaded, "max_loads", "no turn")
		if took := time.Since(start); took > 5*fewTurns.LoadTimeout {
			s.Errorf("the batch took %v", took)
		}
		s.gets("later", "v")
	})
}

func TestDeleteLeavesAQueuedLoadItsPlace(t *testing.T) {
	eachWay(t, fewTurns, func(s *subject) {
		keys := numbered("k", 100)
		s.db.become(state{value: "old", delay: slowLoad})
		wait := background(func() { s.ok(errOf(s.c.GetMany(s.ctx, keys))) })
		time.Sleep(moment)
		s.db.become(state{value: "new", delay: slowLoad})
		s.ok(errOf(s.other.DeleteMany(s.ctx, keys)))
		wait()
		s.getsAll(keys, "new")
		s.loaded(len(keys) + 3*fewTurns.MaxLoads)
	})
}
