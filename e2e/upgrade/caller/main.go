// Caller makes the SDK calls that the upgrade test asks for over net/rpc. It is
// built against both the last release and today's code, so it may use only the
// standard library and the exported API of that release.
//
//	caller LISTEN SEED...
package main

import (
	"context"
	"log"
	"net"
	"net/rpc"
	"os"

	"github.com/hearthcache/hearth/client"
	"github.com/hearthcache/hearth/e2e/upgrade/caller/sdk"
)

func main() {
	if len(os.Args) < 3 {
		log.Fatal("usage: caller LISTEN SEED...")
	}
	connected, err := client.New(context.Background(), client.Config{Addrs: os.Args[2:]})
	if err != nil {
		log.Fatal(err)
	}
	server := rpc.NewServer()
	if err := server.Register(&sdk.Service{Client: connected}); err != nil {
		log.Fatal(err)
	}
	listener, err := net.Listen("tcp", os.Args[1])
	if err != nil {
		log.Fatal(err)
	}
	server.Accept(listener)
}
