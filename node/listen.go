package node

import (
	"context"
	"fmt"
	"net"
	"net/netip"

	"github.com/hearthcache/hearth/internal/netenv"
)

// reservedForPeers keeps a low max_connections from splitting the cluster.
const reservedForPeers = 1024

// listeners are a node's TCP ports, but for gossip's. One that is off is nil.
type listeners struct{ client, admin, redis, peer net.Listener }

func listen(ctx context.Context, network netenv.Network, config *Config) (listeners, error) {
	var all listeners
	for _, each := range []struct {
		into       *net.Listener
		flag, addr string
	}{
		{&all.client, "listen", config.Listen},
		{&all.admin, "admin", config.Admin},
		{&all.redis, "redis", config.Redis},
		{&all.peer, "peer", config.Peer},
	} {
		if each.addr == Off {
			continue
		}
		listener, err := network.Listen(ctx, each.addr)
		if err != nil {
			all.close()
			return listeners{}, fmt.Errorf("cannot listen on %s (choose another address with --%s): %w", each.addr, each.flag, err)
		}
		*each.into = listener
	}
	return all, nil
}

func (l listeners) close() {
	for _, listener := range []net.Listener{l.client, l.admin, l.redis, l.peer} {
		if listener != nil {
			_ = listener.Close()
		}
	}
}

func addrOf(listener net.Listener) string {
	if listener == nil {
		return ""
	}
	return listener.Addr().String()
}

func onLoopback(addr string) bool {
	parsed, err := netip.ParseAddrPort(addr)
	return err == nil && parsed.Addr().IsLoopback()
}
