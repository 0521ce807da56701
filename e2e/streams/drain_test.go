package streams

import (
	"context"
	"io"
	"net/http"
	"strconv"
	"strings"
	"testing"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/credentials/insecure"
	"google.golang.org/grpc/health/grpc_health_v1"
	"google.golang.org/grpc/reflection/grpc_reflection_v1"
	"google.golang.org/grpc/status"

	"github.com/hearthcache/hearth/internal/testing/testcluster"
	"github.com/hearthcache/hearth/node"
	"github.com/hearthcache/hearth/transport"
)

// disconnectTimeout is how long a drained node waits for clients that do not leave.
const disconnectTimeout = 3 * time.Second

// leaver is a node that is about to drain, and a plain gRPC connection to it.
type leaver struct {
	*testcluster.Member
	t    *testing.T
	ctx  context.Context
	conn *grpc.ClientConn
}

func newLeaver(t *testing.T) leaver {
	t.Helper()
	cluster := testcluster.New(t)
	cluster.Partitions, cluster.Config = 64, node.Config{Admin: "127.0.0.1:0"}
	cluster.Grow(2)
	member := cluster.Members[0]
	conn, err := grpc.NewClient(member.Addrs().Client,
		grpc.WithTransportCredentials(insecure.NewCredentials()), grpc.WithStaticStreamWindowSize(64<<10))
	must(t, err)
	t.Cleanup(func() { _ = conn.Close() })
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	t.Cleanup(cancel)
	return leaver{member, t, ctx, conn}
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func (l leaver) watch() transport.Cache_WatchClient {
	l.t.Helper()
	stream, err := transport.NewCacheClient(l.conn).Watch(l.ctx, &transport.WatchRequest{Cache: "default"})
	must(l.t, err)
	_, err = stream.Header()
	must(l.t, err)
	return stream
}

func (l leaver) drainsPromptly() {
	l.t.Helper()
	began := time.Now()
	must(l.t, l.Close())
	took := time.Since(began)
	if l.t.Logf("the drain took %v", took); took >= disconnectTimeout {
		l.t.Error("that is all the time it gives to clients")
	}
}

func expectSentElsewhere[T any](t *testing.T, receive func() (T, error)) {
	t.Helper()
	var err error
	for err == nil {
		_, err = receive()
	}
	if got := status.Convert(err); got.Code() != codes.Unavailable || !strings.Contains(got.Message(), "another node") || len(got.Details()) != 1 {
		t.Errorf("the stream ends with %v, want UNAVAILABLE with a reason, and the advice to use another node", err)
	}
}

func TestAWatchDoesNotHoldUpADrainAndIsSentElsewhere(t *testing.T) {
	l := newLeaver(t)
	stream := l.watch()
	l.drainsPromptly()
	expectSentElsewhere(t, stream.Recv)
}

func TestAWatchThatIsNotReadDoesNotHoldUpADrain(t *testing.T) {
	l := newLeaver(t)
	l.watch()
	for i := range 256 {
		must(t, l.Cache("default").Set(l.ctx, strconv.Itoa(i), make([]byte, 4<<10)))
	}
	l.drainsPromptly()
}

func TestAHealthWatchDoesNotHoldUpADrain(t *testing.T) {
	l := newLeaver(t)
	stream, err := grpc_health_v1.NewHealthClient(l.conn).Watch(l.ctx, &grpc_health_v1.HealthCheckRequest{})
	must(t, err)
	_, err = stream.Recv()
	must(t, err)
	l.drainsPromptly()
	expectSentElsewhere(t, stream.Recv)
}

func TestAReflectionStreamDoesNotHoldUpADrain(t *testing.T) {
	l := newLeaver(t)
	stream, err := grpc_reflection_v1.NewServerReflectionClient(l.conn).ServerReflectionInfo(l.ctx)
	must(t, err)
	must(t, stream.Send(&grpc_reflection_v1.ServerReflectionRequest{MessageRequest: &grpc_reflection_v1.ServerReflectionRequest_ListServices{}}))
	_, err = stream.Recv()
	must(t, err)
	l.drainsPromptly()
	expectSentElsewhere(t, stream.Recv)
}

func TestATraceDoesNotHoldUpADrain(t *testing.T) {
	l := newLeaver(t)
	response, err := http.Get("http://" + l.Addrs().Admin + "/debug/pprof/trace?seconds=300")
	must(t, err)
	defer response.Body.Close()
	if response.StatusCode != http.StatusOK {
		t.Fatal(response.Status)
	}
	body, read := io.Reader(response.Body), make(chan error, 1)
	go func() {
		_, err := io.Copy(io.Discard, body)
		read <- err
	}()
	l.drainsPromptly()
	must(t, <-read)
}

func TestACallBesideAWatchIsAnsweredThroughADrain(t *testing.T) {
	l := newLeaver(t)
	watch, value := l.watch(), make([]byte, 1<<20)
	must(t, l.Cache("default").Set(l.ctx, "k", value))
	call, err := l.conn.NewStream(l.ctx, &grpc.StreamDesc{}, transport.Cache_Get_FullMethodName)
	must(t, err)
	must(t, call.SendMsg(&transport.GetRequest{Cache: "default", KeyForm: &transport.GetRequest_Key{Key: "k"}}))
	_, err = call.Header()
	must(t, err)

	closed := make(chan error, 1)
	go func() { closed <- l.Close() }()
	expectSentElsewhere(t, watch.Recv)
	// The answer stays unread for longer than a connection with only a watch would last.
	select {
	case err := <-closed:
		t.Fatalf("the node has stopped (error %v) with an answer unread", err)
	case <-time.After(disconnectTimeout / 3):
	}
	var answer transport.GetResponse
	must(t, call.RecvMsg(&answer))
	if got := len(answer.GetEntry().GetValue()); got != len(value) {
		t.Errorf("the answer has %d bytes, want %d", got, len(value))
	}
	must(t, <-closed)
}
