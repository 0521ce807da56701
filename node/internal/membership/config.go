package membership

import (
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/netip"
	"strconv"
	"strings"
	"time"

	"github.com/hashicorp/memberlist"
)

// Member is one process in the cluster.
type Member struct {
	Name string
	// Boot tells one life of a name from the next.
	Boot uint64
	// These are the host:port addresses at which others reach the member.
	// AdminAddr may be empty.
	GossipAddr, PeerAddr, ClientAddr, AdminAddr string
	// Draining says that the member is handing over its partitions to leave.
	Draining bool
	Traits
}

// Traits are the settings of a member that the others must know. They never
// change while it runs, and are all zero for a member of the first release.
type Traits struct {
	Zone           string
	Weight         uint32
	FailureTimeout time.Duration
}

// Config describes this node and how it finds its cluster.
type Config struct {
	// Cluster is the cluster's name. Gossip under any other is discarded.
	Cluster string
	Name    string
	Boot    uint64
	Traits  Traits
	// Bind is the host:port for gossip. Port 0 picks one free for TCP and UDP.
	Bind string
	// Advertise is the host or IP, with no port, at which others reach this
	// node. By default it is worked out from Bind, Seeds and the interfaces.
	Advertise string
	// These are the addresses of the node's other listeners; AdminAddr may be
	// empty. An unspecified host is published as the advertised IP.
	PeerAddr, ClientAddr, AdminAddr string
	// Seeds are gossip addresses or DNS names. The default port is 7402.
	Seeds []string
	// Keys have 32 bytes each. The first encrypts and all decrypt. With none,
	// gossip is plaintext.
	Keys [][]byte
	// A member's range of peer protocol versions must overlap this one.
	MinProtocol, MaxProtocol uint32
	// Logger may be nil, to log nothing.
	Logger *slog.Logger
}

const (
	defaultPort    = 7402
	encryptedMark  = " (encrypted)"
	maxClusterName = memberlist.LabelMaxSize - len(encryptedMark)
)

// label starts every packet and stream, and memberlist discards any other. The
// mark keeps a node with no keys from parsing ciphertext, which now and then
// passes for a message.
func label(cluster string, encrypted bool) string {
	if encrypted {
		return cluster + encryptedMark
	}
	return cluster
}

func (c Config) validate() error {
	switch {
	case c.Name == "":
		return errors.New("the node has no name")
	case len(c.Cluster) > maxClusterName:
		return fmt.Errorf("the cluster's name is longer than %d bytes", maxClusterName)
	case c.MinProtocol > c.MaxProtocol:
		return fmt.Errorf("the range of protocol versions %d-%d is empty", c.MinProtocol, c.MaxProtocol)
	}
	return checkKeys(c.Keys)
}

// splitSeed reads host, host:port, or an IPv6 address with or without brackets.
func splitSeed(seed string) (host string, port uint16, err error) {
	if ip, err := netip.ParseAddr(strings.Trim(seed, "[]")); err == nil {
		return ip.String(), defaultPort, nil
	}
	host, digits := seed, strconv.Itoa(defaultPort)
	if strings.Contains(seed, ":") {
		host, digits, err = net.SplitHostPort(seed)
	}
	number, _ := strconv.Atoi(digits)
	if err != nil || host == "" || strings.ContainsAny(host, "/ ") || number < 1 || number > 65535 {
		return "", 0, fmt.Errorf("seed %q (--join) is not a host or a host:port", seed)
	}
	return host, uint16(number), nil
}

// streamTimeout bounds the dial, and then the exchange, of one join.
const streamTimeout = 2 * time.Second

// detectorConfig returns memberlist's timing. A silent member is probed within
// about half a second, suspected half a second later, and declared dead after
// 2 s more (times log10 of the size beyond ten members, and up to twice as long
// if nobody confirms the suspicion). The view drops it about a second later.
func detectorConfig() *memberlist.Config {
	c := memberlist.DefaultLANConfig()
	c.ProbeInterval = 500 * time.Millisecond
	c.ProbeTimeout = 200 * time.Millisecond
	c.SuspicionMult = 4
	c.SuspicionMaxTimeoutMult = 2
	c.AwarenessMaxMultiplier = 2
	c.GossipInterval = 100 * time.Millisecond
	c.GossipNodes = 4
	c.RetransmitMult = 6 // A node that misses a refutation declares a healthy member dead.
	c.TCPTimeout = streamTimeout
	c.EnableCompression = false // It sets up 64 KiB of tables for every ping.
	return c
}
