package main

import (
	"context"
	"log"
	"log/slog"

	"github.com/hearthcache/hearth/node"
)

func Example() {
	n, err := node.Start(context.Background(), node.Config{Listen: ":0", Admin: node.Off, Gossip: ":0", Peer: ":0", Logger: slog.New(slog.DiscardHandler)})
	if err != nil {
		log.Fatal(err)
	}
	defer n.Close()
	*addr = n.Addrs().Client
	main()
	main()
	// Output:
	// querying the database
	// 100 callers have their answer
	// 100 callers have their answer
}
