package node

import (
	"errors"
	"fmt"
	"maps"
	"net"
	"slices"
	"strconv"
	"strings"
	"time"
	"unicode"
	"unicode/utf8"

	"github.com/hearthcache/hearth/internal/pipe"
	"github.com/hearthcache/hearth/internal/units"
	"github.com/hearthcache/hearth/internal/wire"
	"github.com/hearthcache/hearth/node/internal/origin"
	"github.com/hearthcache/hearth/ring"
)

// ErrInvalidConfig means that a Config cannot work. The message names each
// setting at fault by its key in the config file, and says what to change.
var ErrInvalidConfig = errors.New("invalid config")

const (
	// leastMemory is about twice what a server with no entries takes.
	leastMemory = 64 * units.MiB
	mostCopies  = 5
	// longestName leaves room for the addresses in the 512 bytes that gossip carries.
	longestName = 128
)

// Validate returns all that is wrong with c, as an ErrInvalidConfig. It reads
// the files that c names, but opens no port. Start calls it.
func (c Config) Validate() error {
	c = c.withDefaults()
	var f faults
	f.checkName("cluster", c.Cluster)
	f.checkName("name", c.Name)
	f.checkName("zone", c.Zone)
	f.checkAddresses(&c)
	if len(f) == 0 { // a malformed address would seem to be beyond loopback
		f.checkSecurity(&c)
	}
	f.checkAmounts(&c)
	f.checkCaches(&c)
	return errors.Join(f...)
}

// fault is what is wrong with one setting.
type fault struct {
	key   string
	cause error
}

func (f *fault) Error() string {
	if f.key == "" {
		return fmt.Sprintf("%v: %v", ErrInvalidConfig, f.cause)
	}
	return fmt.Sprintf("%v: %s: %v", ErrInvalidConfig, f.key, f.cause)
}

func (f *fault) Is(target error) bool { return target == ErrInvalidConfig }
func (f *fault) Unwrap() error        { return f.cause }

// ConfigKey lets the reader of a config file point at the line.
func (f *fault) ConfigKey() string { return f.key }

type faults []error

func (f *faults) add(key string, cause error) {
	if cause != nil {
		*f = append(*f, &fault{key, cause})
	}
}

func (f *faults) checkName(key, name string) {
	unfit := func(r rune) bool { return r == ' ' || !unicode.IsPrint(r) }
	if len(name) > longestName || !utf8.ValidString(name) || strings.ContainsFunc(name, unfit) {
		f.add(key, fmt.Errorf("%.200q must be at most %d bytes of text with no spaces", name, longestName))
	}
}

func (f *faults) checkAddresses(c *Config) {
	users := map[string]string{}
	for _, l := range []struct{ key, addr string }{{"listen", c.Listen}, {"admin", c.Admin}, {"gossip", c.Gossip}, {"peer", c.Peer}, {"redis", c.Redis}} {
		port, err := portOf(l.addr)
		switch {
		case l.addr == Off && (l.key == "gossip" || l.key == "peer"):
			f.add(l.key, errors.New(`"off" is only for listen, admin and redis; write :0 for any free port`))
		case l.addr == Off:
		case err != nil:
			f.add(l.key, err)
		case port != 0 && users[l.addr] != "":
			f.add(l.key, fmt.Errorf("%s is also the address of %s; give each its own port", l.addr, users[l.addr]))
		default:
			users[l.addr] = l.key
		}
	}
	for _, seed := range c.Join {
		if port, err := portOf(seed); !isHost(seed) && (err != nil || port == 0) {
			f.add("join", fmt.Errorf("%.200q is not a host or a host:port; write another node's gossip address, like 10.0.0.1:7402", seed))
		}
	}
	if c.Advertise != "" && !isHost(c.Advertise) {
		f.add("advertise", fmt.Errorf("%.200q is not a host or an IP address; write it with no port, like 10.0.0.1", c.Advertise))
	}
}

func portOf(addr string) (uint64, error) {
	if _, err := strconv.ParseUint(addr, 10, 16); err == nil {
		return 0, fmt.Errorf("%q is not a host:port; write :%s for loopback, or 0.0.0.0:%[2]s for every address", addr, addr)
	}
	host, digits, err := net.SplitHostPort(addr)
	if err != nil || !isHost(host) {
		return 0, fmt.Errorf("%.200q is not a host:port; write it like :7400, 10.0.0.1:7400 or [::1]:7400", addr)
	}
	port, err := strconv.ParseUint(digits, 10, 16)
	if err != nil {
		return 0, fmt.Errorf("the port in %.200q must be a number from 0 to 65535", addr)
	}
	return port, nil
}

func (f *faults) checkAmounts(c *Config) {
	if c.Copies < 1 || c.Copies > mostCopies {
		f.add("copies", fmt.Errorf("%d is out of range; use 1 (no backups) to %d", c.Copies, mostCopies))
	}
	if c.MaxMemory < leastMemory {
		f.add("max_memory", fmt.Errorf("%s is too little to run a node; use %s or more", units.FormatSize(c.MaxMemory), units.FormatSize(leastMemory)))
	}
	if c.MaxValueSize < 1 || c.MaxValueSize > wire.MaxValue {
		f.add("max_value_size", fmt.Errorf("%s is out of range; use 1B to %s", units.FormatSize(c.MaxValueSize), units.FormatSize(wire.MaxValue)))
	}
	if c.Weight < 1 || c.Weight > ring.MaxWeight {
		f.add("weight", fmt.Errorf("%d is out of range; use 1 to %d, in proportion to each node's memory", c.Weight, ring.MaxWeight))
	}
	if c.FailureTimeout < pipe.LeastTimeout || c.FailureTimeout > pipe.MostTimeout {
		f.add("failure_timeout", fmt.Errorf("%v is out of range; use %v to %s", c.FailureTimeout, pipe.LeastTimeout, units.FormatDuration(pipe.MostTimeout)))
	}
	checkSign(f, "shutdown_delay", c.ShutdownDelay)
	checkSign(f, "min_members", c.MinMembers)
	checkSign(f, "drain_timeout", c.DrainTimeout)
	checkSign(f, "max_connections", c.Limits.MaxConnections)
	checkSign(f, "max_streams", c.Limits.MaxStreams)
	checkSign(f, "max_in_flight", c.Limits.MaxInFlight)
}

func checkSign[N int | time.Duration](f *faults, key string, value N) {
	if value < 0 {
		f.add(key, fmt.Errorf("%v is negative; make it positive, or leave it out for the default", value))
	}
}

func (f *faults) checkCaches(c *Config) {
	for _, name := range slices.Sorted(maps.Keys(c.Caches)) {
		f.checkCache(name, c.Caches[name], c.Postgres)
	}
	f.checkShares(c)
	f.checkDatabases(c)
}

func (f *faults) checkCache(name string, c CacheConfig, driver PostgresDriver) {
	if err := wire.CheckCacheName(name); err != nil {
		f.add("caches", err)
		return
	}
	prefix := "caches." + name + "."
	checkSign(f, prefix+"ttl", c.TTL)
	checkSign(f, prefix+"idle", c.Idle)
	checkSign(f, prefix+"negative_ttl", c.NegativeTTL)
	checkSign(f, prefix+"refresh_after", c.RefreshAfter)
	checkSign(f, prefix+"stale_if_error", c.StaleIfError)
	checkSign(f, prefix+"load_timeout", c.LoadTimeout)
	checkSign(f, prefix+"max_loads", c.MaxLoads)
	checkSign(f, prefix+"max_batch", c.MaxBatch)
	f.checkFraction(prefix+"jitter", c.Jitter)
	if c.TTL > 0 && c.RefreshAfter >= c.TTL {
		f.add(prefix+"refresh_after", fmt.Errorf("%s is not below ttl (%s), so entries would expire first; lower it or raise ttl",
			units.FormatDuration(c.RefreshAfter), units.FormatDuration(c.TTL)))
	}
	f.checkOrigin(prefix, c)
	f.checkQuery(prefix, &c, driver)
}

func (f *faults) checkOrigin(prefix string, c CacheConfig) {
	if c.Loader != nil && c.BatchLoader != nil {
		f.add(prefix+"origin", errors.New("the cache has a Loader and a BatchLoader; keep one of the two"))
	}
	if c.Origin == "" {
		if len(c.OriginHeaders) > 0 {
			f.add(prefix+"origin_headers", errors.New("there is no origin to send them to; set origin, or remove them"))
		}
		return
	}
	if c.Loader != nil || c.BatchLoader != nil {
		f.add(prefix+"origin", errors.New("the cache has a Loader too; keep one of the two"))
	}
	if origin.IsPostgres(c.Origin) {
		return
	}
	if err := origin.CheckURL(c.Origin); err != nil {
		f.add(prefix+"origin", fmt.Errorf("%w (a good one is http://10.0.0.9/users/{key})", err))
		return
	}
	http, err := origin.NewHTTP(origin.HTTPConfig{URL: c.Origin, Headers: c.OriginHeaders})
	f.add(prefix+"origin_headers", err)
	if err == nil {
		http.Close()
	}
}
