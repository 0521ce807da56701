package node

import (
	"cmp"
	"crypto/rand"
	"log/slog"
	"maps"
	"net"
	"net/netip"
	"os"
	"slices"
	"strings"
	"time"

	"github.com/hearthcache/hearth/internal/pipe"
	"github.com/hearthcache/hearth/internal/units"
	"github.com/hearthcache/hearth/internal/wire"
)

// withDefaults returns c with every default filled in and every address as
// host:port. The result shares no map or slice with c. What is malformed stays
// as it is, for Validate to name.
func (c Config) withDefaults() Config {
	c.Cluster = cmp.Or(c.Cluster, "hearth")
	c.Listen = fullAddress(c.Listen, "7400")
	c.Admin = fullAddress(c.Admin, "7401")
	c.Gossip = fullAddress(c.Gossip, "7402")
	c.Peer = fullAddress(c.Peer, "7403")
	c.Redis = fullAddress(cmp.Or(c.Redis, Off), "7404")
	if c.Name == "" {
		c.Name = defaultName(c.Gossip)
	}
	c.Weight = cmp.Or(c.Weight, 1)
	c.FailureTimeout = cmp.Or(c.FailureTimeout, pipe.UsualTimeout)
	c.Copies = cmp.Or(c.Copies, 2)
	c.MinMembers = cmp.Or(c.MinMembers, 1)
	c.MaxMemory = cmp.Or(c.MaxMemory, 512*units.MiB)
	c.MaxValueSize = cmp.Or(c.MaxValueSize, wire.MaxValue)
	c.DrainTimeout = cmp.Or(c.DrainTimeout, 30*time.Second)
	c.Limits.MaxConnections = cmp.Or(c.Limits.MaxConnections, 10_000)
	c.Limits.MaxStreams = cmp.Or(c.Limits.MaxStreams, 1024)
	c.Limits.MaxInFlight = cmp.Or(c.Limits.MaxInFlight, 65_536)
	c.Logger = cmp.Or(c.Logger, slog.Default())

	caches := map[string]CacheConfig{"default": {}}
	maps.Copy(caches, c.Caches)
	for name, settings := range caches {
		settings.OriginHeaders = maps.Clone(settings.OriginHeaders)
		settings.LoadTimeout = cmp.Or(settings.LoadTimeout, 5*time.Second)
		settings.MaxLoads = cmp.Or(settings.MaxLoads, 256)
		settings.MaxBatch = cmp.Or(settings.MaxBatch, 128)
		if settings.RedisDB != nil {
			settings.RedisDB = new(*settings.RedisDB)
		}
		caches[name] = settings
	}
	c.Caches = caches

	s := &c.Security
	for _, list := range []*[]string{&c.Join, &s.Secrets, &s.ReadTokens, &s.WriteTokens, &s.AdminTokens, &s.Insecure, &s.AdminHosts} {
		*list = slices.Clone(*list)
	}
	return c
}

// fullAddress fills in the host or the port that addr leaves out.
func fullAddress(addr, defaultPort string) string {
	switch {
	case addr == Off:
		return addr
	case addr == "" || isHost(addr):
		return net.JoinHostPort(cmp.Or(strings.Trim(addr, "[]"), "127.0.0.1"), defaultPort)
	case strings.HasPrefix(addr, ":") && strings.Count(addr, ":") == 1:
		return "127.0.0.1" + addr
	}
	return addr
}

// isHost reports whether text is an IP address or could be a DNS name. A name
// needs a letter, which tells it from a port or a mistyped address.
func isHost(text string) bool {
	if _, err := netip.ParseAddr(strings.TrimSuffix(strings.TrimPrefix(text, "["), "]")); err == nil {
		return true
	}
	const letters, others = "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ", "0123456789.-_"
	return len(text) <= 253 && strings.ContainsAny(text, letters) && strings.Trim(text, letters+others) == ""
}

func defaultName(gossip string) string {
	host, _ := os.Hostname()
	_, port, _ := net.SplitHostPort(gossip)
	if strings.Trim(port, "0") == "" {
		port = strings.ToLower(rand.Text()[:8])
	}
	return cmp.Or(strings.Join(strings.Fields(host), "-"), "hearth") + "-" + port
}
