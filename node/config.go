package node

import (
	"context"
	"log/slog"
	"time"
)

// Off is the value of Config.Listen, Config.Admin or Config.Redis that turns the listener off.
const Off = "off"

// Config describes a node. The zero value is a cluster of one on loopback with
// a cache called "default".
type Config struct {
	// Cluster names the cluster; nodes with another name are refused. The
	// default is "hearth".
	Cluster string
	// Name is unique in the cluster and decides which partitions the node
	// owns, so it should survive a restart. The default is the host's name and
	// the gossip port.
	Name string
	// Join lists gossip addresses or DNS names of other nodes.
	Join []string

	// Listen, Admin, Gossip and Peer are the addresses for clients, the admin
	// endpoint, gossip and other nodes. They default to ports 7400 to 7403. An
	// empty host means 127.0.0.1, and port 0 a free port.
	Listen, Admin, Gossip, Peer string
	// Redis is the address for clients of the Redis protocol, which is off if
	// it is empty. Its usual port is 7404.
	Redis string
	// RedisScripts lets those clients run scripts. Every node needs it, even
	// one whose own listener is off. Package node/lua has it.
	RedisScripts ScriptEngine
	// Advertise is the host or IP address at which others reach this node, if
	// it listens on all addresses and the right one cannot be found.
	Advertise string

	// Zone names the part of the fleet that may fail as a whole, such as an
	// availability zone or a rack. The copies of an entry go to different zones.
	Zone string
	// Weight, from 1 to 100, sets the node's share of the entries beside those
	// of the others. The default is 1.
	Weight int

	// Copies is how many nodes have each entry. The default is 2.
	Copies int
	// MinMembers is how many members, itself included, the node must see to
	// serve. The default is 1; a majority rules out stale reads in a split.
	MinMembers int
	// MaxMemory bounds, in bytes, all that the node keeps, with room for the
	// garbage collector. The default is 512 MiB. An embedded node never sets
	// the Go runtime's memory limit.
	MaxMemory int64
	// MaxValueSize bounds a value, in bytes. The default and most is 16 MiB.
	MaxValueSize int64
	// DrainTimeout bounds the time to hand everything over. The default is 30 s.
	DrainTimeout time.Duration
	// ShutdownDelay is the least time for which a node that is told to stop goes
	// on serving, while it reports that it is not ready.
	ShutdownDelay time.Duration
	// FailureTimeout, from 500 ms to a minute, is the silence after which a node
	// counts as down. The default is 1.5 s. Two nodes that differ use the longer.
	FailureTimeout time.Duration
	// DataDir, unless empty, is a directory in which the node keeps, from a clean
	// stop to its next start, what no other node could take. It is made if missing.
	DataDir string

	// Caches declares the caches by name. One called "default" always exists.
	Caches map[string]CacheConfig

	// Postgres lets a cache's Origin be a database. Package node/postgres has it.
	Postgres PostgresDriver

	// Security is needed to listen beyond loopback.
	Security Security
	// Limits bound the work that clients may ask for.
	Limits Limits

	// OnReload, if set, answers the admin endpoint's request to reload. It would
	// read the config again, and pass that to Node.Reload.
	OnReload func(*Node) (Reloaded, error)

	// Logger gets the node's logs. The default is slog.Default.
	Logger *slog.Logger
}

// CacheConfig describes one cache. Every node should have the same.
type CacheConfig struct {
	// TTL and Idle are the default lifetimes, since an entry's last write and
	// its last read. Zero turns one off.
	TTL, Idle time.Duration
	// Jitter, from 0 to 1, shortens each default or loaded ttl by a random
	// share up to itself, so that entries stored together expire apart.
	Jitter float64

	// MinShare, from 0 to 1, is the part of each node's room for entries that
	// this cache never loses to another. What it does not use of that is lent.
	MinShare float64
	// MaxShare, unless it is zero, is the part past which it evicts its own.
	MaxShare float64

	// Origin is a URL with {key} in its path or query, from which a miss is
	// loaded. OriginHeaders go with every request, and count as secrets.
	Origin        string
	OriginHeaders map[string]string
	// Query is for an Origin that is instead a postgres:// URL. It takes an array
	// of keys as $1, and returns rows of key and value.
	Query string
	// Notify names a channel of that database, on which each payload is a key that has changed.
	Notify string
	// PasswordFile has that database's password. It is read for each new connection.
	PasswordFile string
	// Loader loads a miss in place of an Origin. It returns ErrNotFound if the
	// key has no value.
	Loader func(ctx context.Context, key string) (Loaded, error)
	// BatchLoader is a Loader that takes the misses which arrive together. It
	// leaves out a key that has no value. Its error fails all its keys, unless
	// that is a cache.KeyErrors.
	BatchLoader func(ctx context.Context, keys []string) (map[string]Loaded, error)
	// MaxBatch bounds the keys in one call of a BatchLoader, or in one query. The default is 128.
	MaxBatch int

	// NegativeTTL is how long to remember that the origin has no value.
	NegativeTTL time.Duration
	// RefreshAfter is the age at which a read reloads an entry in the background.
	RefreshAfter time.Duration
	// StaleIfError is how long past its ttl an entry is served while loads fail.
	StaleIfError time.Duration
	// LoadTimeout bounds a load. The default is 5 s.
	LoadTimeout time.Duration
	// MaxLoads bounds the loads that one node runs at once, each of one key. The default is 256.
	MaxLoads int

	// RedisDB, if set, is the number from 0 to 15 by which Redis clients select the cache.
	RedisDB *int
}

// Loaded is what a Loader found. The node copies it.
type Loaded struct {
	Value    []byte
	Metadata map[string]string
	// TTL and Idle, if positive, replace the cache's. If negative they turn
	// that lifetime off.
	TTL, Idle time.Duration
	// NoStore hands the value to the callers that wait, and stores nothing.
	NoStore bool
}

// Security holds a node's credentials. A listener beyond loopback needs its
// credentials, or its name in Insecure.
type Security struct {
	// Secrets encrypt and authenticate gossip and peer traffic. The first is
	// used and all are accepted, which allows rotation.
	Secrets []string
	// SecretFile has Secrets, one a line. It is read again when it changes.
	SecretFile string

	// ReadTokens, WriteTokens and AdminTokens are bearer tokens for clients and
	// the admin endpoint. Each role includes the one before.
	ReadTokens, WriteTokens, AdminTokens []string
	// The token files have more tokens, one a line, and are read again when
	// they change.
	ReadTokenFile, WriteTokenFile, AdminTokenFile string

	// CertFile and KeyFile turn on TLS for clients and the admin endpoint. They
	// are read again when they change.
	CertFile, KeyFile string

	// Insecure names listeners that may go beyond loopback with no
	// credentials: "listen", "admin", "redis", "gossip" or "peer".
	Insecure []string
	// AdminHosts lists further names that an admin endpoint with no tokens
	// accepts in the Host header.
	AdminHosts []string
}

// Limits bound what clients may ask of a node at once. Zero means the default.
type Limits struct {
	// MaxConnections bounds the connections to each listener. The default is 10,000.
	MaxConnections int
	// MaxStreams bounds the calls and streams open on one connection. The default is 1,024.
	MaxStreams int
	// MaxInFlight bounds the operations that wait on this node for a load, a
	// backup or another node. The default is 65,536.
	MaxInFlight int
}
