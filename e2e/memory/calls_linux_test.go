package memory

import (
	"bytes"
	"context"
	"fmt"
	"io"
	"net/http"
	"strconv"
	"strings"
	"sync/atomic"
	"testing"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/credentials/insecure"
	"google.golang.org/grpc/status"

	"github.com/hearthcache/hearth/internal/loadgen"
	"github.com/hearthcache/hearth/internal/testing/testprocess"
	"github.com/hearthcache/hearth/internal/units"
	"github.com/hearthcache/hearth/transport"
)

func dial(t *testing.T, n *testprocess.Node) *grpc.ClientConn {
	t.Helper()
	conn, err := grpc.NewClient(n.Client, grpc.WithTransportCredentials(insecure.NewCredentials()),
		grpc.WithDefaultCallOptions(grpc.MaxCallRecvMsgSize(2*largest)), grpc.WithStaticStreamWindowSize(64*units.KiB))
	must(t, err)
	t.Cleanup(func() { _ = conn.Close() })
	return conn
}

func isOverloaded(err error) bool {
	for _, detail := range status.Convert(err).Details() {
		if described, ok := detail.(*transport.Error); ok && described.GetReason() == transport.Reason_REASON_OVERLOADED {
			return status.Code(err) == codes.ResourceExhausted
		}
	}
	return false
}

func setRequest(key string, value []byte) *transport.SetRequest {
	return &transport.SetRequest{
		Cache: "default", KeyForm: &transport.SetRequest_Key{Key: key}, ValueForm: &transport.SetRequest_Value{Value: value},
	}
}

func getRequest(key string) *transport.GetRequest {
	return &transport.GetRequest{Cache: "default", KeyForm: &transport.GetRequest_Key{Key: key}}
}

func TestLargeRequestsPastTheirRoomAreRefusedAndSmallOnesAreNot(t *testing.T) {
	testprocess.Long(t)
	cluster, ctx := start(t, 1, ""), patient(t)
	n := cluster.Nodes[0]
	must(t, write(ctx, cluster.Connect().Cache("default"), "k", maxMemory/units.MiB, units.MiB))
	calls, value := transport.NewCacheClient(dial(t, n)), make([]byte, largest)
	var stored, refused atomic.Uint64
	must(t, loadgen.Each(ctx, 1000, 500, func(i int) error {
		if i%25 != 0 {
			_, err := calls.Set(ctx, setRequest(strconv.Itoa(i), value[:128]))
			return err
		}
		_, err := calls.Set(ctx, setRequest(strconv.Itoa(i), value))
		if isOverloaded(err) {
			refused.Add(1)
			return nil
		}
		stored.Add(1)
		return err
	}))
	if counted := statsOf(t, n).Overloaded; stored.Load() == 0 || refused.Load() == 0 || counted != refused.Load() {
		t.Errorf("%d large values were stored and %d refused, and the node counts %d refusals", stored.Load(), refused.Load(), counted)
	}
	_, err := calls.Set(ctx, setRequest("alone", value))
	must(t, err)
	_, err = calls.GetMany(ctx, &transport.GetManyRequest{Cache: "default", Keys: make([]string, largest/2)})
	if !strings.Contains(fmt.Sprint(err), "too large") {
		t.Errorf("a batch of millions of keys gives %v, want too large", err)
	}
	withinBound(t, "after the requests", n)
}

func TestAnswersThatNobodyReadsStayWithinBound(t *testing.T) {
	testprocess.Long(t)
	const readers = 100
	cluster, ctx := start(t, 1, ""), patient(t)
	n := cluster.Nodes[0]
	must(t, cluster.Connect().Cache("default").Set(ctx, "k", make([]byte, largest)))
	calls := transport.NewCacheClient(dial(t, n))
	// The room must come back whether the calls end, or their connection does.
	for round, hangUp := range []bool{false, true} {
		conn := dial(t, n)
		stalled, cancel := context.WithCancel(ctx)
		for range readers {
			stream, err := conn.NewStream(stalled, &grpc.StreamDesc{}, transport.Cache_Get_FullMethodName)
			must(t, err)
			must(t, stream.SendMsg(getRequest("k")))
		}
		testprocess.Await(t, "all answers but one to be refused", func() error {
			if refused := statsOf(t, n).Overloaded; refused < uint64((round+1)*(readers-1)) {
				return fmt.Errorf("%d are", refused)
			}
			return nil
		})
		if hangUp {
			must(t, conn.Close())
		}
		cancel()
		for range 2 {
			_, err := calls.Get(ctx, getRequest("k"))
			must(t, err)
		}
	}
	withinBound(t, "after the answers", n)
}

func TestValuesThroughTheAdminEndpointStayWithinBound(t *testing.T) {
	testprocess.Long(t)
	cluster, ctx := start(t, 1, ""), patient(t)
	n, value := cluster.Nodes[0], make([]byte, largest)
	must(t, write(ctx, cluster.Connect().Cache("default"), "k", maxMemory/units.MiB, units.MiB))
	web := &http.Client{Transport: &http.Transport{ExpectContinueTimeout: testprocess.Patience}}
	defer web.CloseIdleConnections()
	var stored atomic.Int64
	must(t, loadgen.Each(ctx, 90, 45, func(i int) error {
		method, body := http.MethodPut, io.Reader(bytes.NewReader(value))
		switch i % 3 {
		case 1:
			method, body = http.MethodGet, nil
		case 2:
			body = io.MultiReader(body) // of unknown length
		}
		request, err := http.NewRequestWithContext(ctx, method, "http://"+n.Admin+"/v1/caches/default/keys/k", body)
		if err != nil {
			return err
		}
		response, err := web.Do(request)
		if err != nil && body != nil {
			return nil // A refusal can close the connection under an upload.
		} else if err != nil {
			return err
		}
		defer response.Body.Close()
		switch response.StatusCode {
		case http.StatusNoContent:
			stored.Add(1)
		case http.StatusOK, http.StatusNotFound, http.StatusServiceUnavailable:
		default:
			return fmt.Errorf("%s gives %s", method, response.Status)
		}
		_, err = io.Copy(io.Discard, response.Body)
		return err
	}))
	if stored.Load() == 0 {
		t.Error("no upload was stored")
	}
	withinBound(t, "after the transfers", n)
}
