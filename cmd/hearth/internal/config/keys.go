package config

import (
	"log/slog"
	"strings"
	"time"

	"go.yaml.in/yaml/v3"

	"github.com/hearthcache/hearth/node"
)

// key is one setting of a T.
type key[T any] struct {
	name string
	// usage describes the key's flag. Secrets have none, since a process's
	// arguments are public, and nor do caches.
	usage string
	set   func(r *reader, into *T, value *yaml.Node) error
}

func define[T, V any](name string, read func(*reader, *yaml.Node) (V, error), field func(*T) *V, usage string) key[T] {
	return key[T]{name, usage, func(r *reader, into *T, value *yaml.Node) (err error) {
		*field(into), err = read(r, value)
		return err
	}}
}

func nodeKeys() []key[Settings] {
	type s = Settings
	return []key[s]{
		define("cluster", text, func(s *s) *string { return &s.Node.Cluster }, "the cluster's `name` (default hearth)"),
		define("name", text, func(s *s) *string { return &s.Node.Name }, "this node's `name` (default: host name and gossip port)"),
		define("join", words, func(s *s) *[]string { return &s.Node.Join }, "gossip `addresses` or DNS names of other nodes"),
		define("listen", address, func(s *s) *string { return &s.Node.Listen }, "`address` for clients, or off (default :7400)"),
		define("admin", address, func(s *s) *string { return &s.Node.Admin }, "`address` of the admin endpoint, or off (default :7401)"),
		define("redis", address, func(s *s) *string { return &s.Node.Redis }, "`address` for Redis clients, such as :7404 (default off)"),
		define("gossip", address, func(s *s) *string { return &s.Node.Gossip }, "`address` for gossip (default :7402)"),
		define("peer", address, func(s *s) *string { return &s.Node.Peer }, "`address` for other nodes (default :7403)"),
		define("advertise", text, func(s *s) *string { return &s.Node.Advertise }, "`host` at which others reach this node"),
		define("zone", text, func(s *s) *string { return &s.Node.Zone }, "this node's `zone`; the copies of an entry go to different zones"),
		define("weight", count, func(s *s) *int { return &s.Node.Weight }, "this node's share of the entries, as a `number` from 1 to 100 (default 1)"),
		define("copies", count, func(s *s) *int { return &s.Node.Copies }, "`number` of nodes that have each entry (default 2)"),
		define("min_members", count, func(s *s) *int { return &s.Node.MinMembers }, "`number` of members that the node must see to serve (default 1)"),
		define("max_memory", size, func(s *s) *int64 { return &s.Node.MaxMemory }, "`size` of the whole process (default: 0.8 of the container's limit, or 512MiB)"),
		define("max_value_size", size, func(s *s) *int64 { return &s.Node.MaxValueSize }, "largest `size` of a value (default 16MiB)"),
		define("drain_timeout", timeout, func(s *s) *time.Duration { return &s.Node.DrainTimeout }, "longest `duration` of a drain (default 30s)"),
		define("shutdown_delay", lifetime, func(s *s) *time.Duration { return &s.Node.ShutdownDelay }, "least `duration` for which a stopping node serves, unready (default 0)"),
		define("failure_timeout", timeout, func(s *s) *time.Duration { return &s.Node.FailureTimeout }, "`duration` of silence after which a node counts as down (default 1500ms)"),
		define("data_dir", path, func(s *s) *string { return &s.Node.DataDir }, "`directory` that keeps entries over a clean stop (default none)"),
		{name: "caches", set: (*reader).caches},

		define("secret", secrets, func(s *s) *[]string { return &s.Node.Security.Secrets }, ""),
		define("secret_file", path, func(s *s) *string { return &s.Node.Security.SecretFile }, "`file` of cluster secrets, one a line"),
		define("read_tokens", secrets, func(s *s) *[]string { return &s.Node.Security.ReadTokens }, ""),
		define("write_tokens", secrets, func(s *s) *[]string { return &s.Node.Security.WriteTokens }, ""),
		define("admin_tokens", secrets, func(s *s) *[]string { return &s.Node.Security.AdminTokens }, ""),
		define("read_token_file", path, func(s *s) *string { return &s.Node.Security.ReadTokenFile }, "`file` of tokens that may read"),
		define("write_token_file", path, func(s *s) *string { return &s.Node.Security.WriteTokenFile }, "`file` of tokens that may read and write"),
		define("admin_token_file", path, func(s *s) *string { return &s.Node.Security.AdminTokenFile }, "`file` of tokens that may do anything"),
		define("cert_file", path, func(s *s) *string { return &s.Node.Security.CertFile }, "PEM `file` of the TLS certificate for clients and the admin endpoint"),
		define("key_file", path, func(s *s) *string { return &s.Node.Security.KeyFile }, "PEM `file` of that certificate's key"),
		define("insecure", words, func(s *s) *[]string { return &s.Node.Security.Insecure }, "`listeners` that may go beyond loopback with no credentials"),
		define("admin_hosts", words, func(s *s) *[]string { return &s.Node.Security.AdminHosts }, "further Host `names` for an admin endpoint with no tokens"),

		define("max_connections", count, func(s *s) *int { return &s.Node.Limits.MaxConnections }, "`number` of connections to each listener (default 10000)"),
		define("max_streams", count, func(s *s) *int { return &s.Node.Limits.MaxStreams }, "`number` of calls open on one connection (default 1024)"),
		define("max_in_flight", count, func(s *s) *int { return &s.Node.Limits.MaxInFlight }, "`number` of operations that wait on this node (default 65536)"),

		define("log_level", logLevel, func(s *s) *slog.Level { return &s.LogLevel }, "lowest `level` logged: debug, info, warn or error (default info)"),
		define("log_format", logFormat, func(s *s) *string { return &s.LogFormat }, "`format` of the logs: text or json (default text)"),
	}
}

func cacheKeys() []key[node.CacheConfig] {
	type c = node.CacheConfig
	return []key[c]{
		define("ttl", lifetime, func(c *c) *time.Duration { return &c.TTL }, ""),
		define("idle", lifetime, func(c *c) *time.Duration { return &c.Idle }, ""),
		define("jitter", share, func(c *c) *float64 { return &c.Jitter }, ""),
		define("min_share", share, func(c *c) *float64 { return &c.MinShare }, ""),
		define("max_share", positiveShare, func(c *c) *float64 { return &c.MaxShare }, ""),
		define("origin", text, func(c *c) *string { return &c.Origin }, ""),
		define("origin_headers", headers, func(c *c) *map[string]string { return &c.OriginHeaders }, ""),
		define("query", text, func(c *c) *string { return &c.Query }, ""),
		define("notify", text, func(c *c) *string { return &c.Notify }, ""),
		define("password_file", path, func(c *c) *string { return &c.PasswordFile }, ""),
		define("negative_ttl", lifetime, func(c *c) *time.Duration { return &c.NegativeTTL }, ""),
		define("refresh_after", lifetime, func(c *c) *time.Duration { return &c.RefreshAfter }, ""),
		define("stale_if_error", lifetime, func(c *c) *time.Duration { return &c.StaleIfError }, ""),
		define("load_timeout", timeout, func(c *c) *time.Duration { return &c.LoadTimeout }, ""),
		define("max_loads", count, func(c *c) *int { return &c.MaxLoads }, ""),
		define("max_batch", count, func(c *c) *int { return &c.MaxBatch }, ""),
		define("redis_db", database, func(c *c) **int { return &c.RedisDB }, ""),
	}
}

func namesOf[T any](keys []key[T]) []string {
	names := make([]string, len(keys))
	for i, k := range keys {
		names[i] = k.name
	}
	return names
}

// Flag describes the flag of one key.
type Flag struct {
	Name, Usage string
	// List says that the flag may be repeated, its values joined by commas.
	List bool
}

// Flags returns the flags that Sources.Flags may hold.
func Flags() []Flag {
	var flags []Flag
	for _, k := range nodeKeys() {
		if k.usage != "" {
			flags = append(flags, Flag{flagOf(k.name), k.usage, k.name == "join" || k.name == "insecure" || k.name == "admin_hosts"})
		}
	}
	return flags
}

func flagOf(key string) string     { return strings.ReplaceAll(key, "_", "-") }
func variableOf(key string) string { return variablePrefix + strings.ToUpper(key) }
