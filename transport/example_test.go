package transport_test

import (
	"context"
	"fmt"
	"log"
	"log/slog"

	"google.golang.org/grpc"
	"google.golang.org/grpc/credentials/insecure"

	"github.com/hearthcache/hearth/node"
	"github.com/hearthcache/hearth/transport"
)

func check(err error) {
	if err != nil {
		log.Fatal(err)
	}
}

func Example() {
	ctx := context.Background()
	// This node stands in for "hearth serve".
	n, err := node.Start(ctx, node.Config{
		Listen: ":0", Gossip: ":0", Peer: ":0", Admin: node.Off,
		Logger: slog.New(slog.DiscardHandler),
	})
	check(err)
	defer n.Close()

	conn, err := grpc.NewClient(n.Addrs().Client, grpc.WithTransportCredentials(insecure.NewCredentials()))
	check(err)
	defer conn.Close()
	service := transport.NewCacheClient(conn)

	_, err = service.Set(ctx, &transport.SetRequest{
		Cache:     "default",
		KeyForm:   &transport.SetRequest_Key{Key: "greeting"},
		ValueForm: &transport.SetRequest_Text{Text: "hello"},
	})
	check(err)
	response, err := service.Get(ctx, &transport.GetRequest{Cache: "default", KeyForm: &transport.GetRequest_Key{Key: "greeting"}})
	check(err)
	fmt.Println(string(response.GetEntry().GetValue()))
	// Output: hello
}
