package unary_test

import (
	"context"
	"strings"
	"testing"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/credentials/insecure"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/encoding/protojson"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"
	"google.golang.org/protobuf/types/dynamicpb"

	"github.com/hearthcache/hearth/internal/testing/testcluster"
	"github.com/hearthcache/hearth/transport"
)

// caller is a plain gRPC client of one node.
type caller struct {
	transport.CacheClient
	t    *testing.T
	ctx  context.Context
	conn *grpc.ClientConn
}

func dial(t *testing.T, member *testcluster.Member) caller {
	t.Helper()
	conn, err := grpc.NewClient(member.Addrs().Client, grpc.WithTransportCredentials(insecure.NewCredentials()),
		grpc.WithDefaultCallOptions(grpc.MaxCallRecvMsgSize(17<<20)))
	must(t, err)
	t.Cleanup(func() { _ = conn.Close() })
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	t.Cleanup(cancel)
	return caller{transport.NewCacheClient(conn), t, ctx, conn}
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// call sends a request written in JSON, without its outer braces.
func (c caller) call(name, request string) (proto.Message, error) {
	c.t.Helper()
	method := transport.File_hearth_v1_cache_proto.Services().ByName("Cache").Methods().ByName(protoreflect.Name(name))
	in, out := dynamicpb.NewMessage(method.Input()), dynamicpb.NewMessage(method.Output())
	must(c.t, protojson.Unmarshal([]byte("{"+request+"}"), in))
	return out, c.conn.Invoke(c.ctx, "/hearth.v1.Cache/"+name, in, out)
}

// gives checks that a call has exactly this response.
func (c caller) gives(name, request, response string) {
	c.t.Helper()
	got, err := c.call(name, request)
	want := got.ProtoReflect().New().Interface()
	must(c.t, protojson.Unmarshal([]byte("{"+response+"}"), want))
	if err != nil || !proto.Equal(got, want) {
		c.t.Errorf("%s {%s}: got {%v} and %v, want {%s}", name, request, got, err, response)
	}
}

// fails checks that a call fails with a code, and a message that names cause.
func (c caller) fails(name, request string, code codes.Code, cause string) {
	c.t.Helper()
	_, err := c.call(name, request)
	if got := status.Convert(err); got.Code() != code || !strings.Contains(got.Message(), cause) || len(got.Details()) != 1 {
		c.t.Errorf("%s {%.80s}: got %v with details %v, want %v about %q", name, request, err, got.Details(), code, cause)
	}
}
