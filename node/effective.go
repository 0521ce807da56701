package node

import (
	"cmp"
	"encoding/json"
	"strings"

	"github.com/hearthcache/hearth/internal/units"
)

// hidden stands in for a secret.
const hidden = "(hidden)"

// effective returns c under the keys of the config file, with its secrets hidden.
func (c Config) effective() json.RawMessage {
	c = c.withDefaults()
	// Nothing here can fail to encode, since Validate refuses NaN.
	encoded, _ := json.Marshal(c.byKey(hideEach))
	return encoded
}

// byKey returns c under the keys of the config file, with its secrets and tokens as show has them.
func (c *Config) byKey(show func(secrets []string) []string) map[string]any {
	caches := map[string]map[string]any{}
	for name, settings := range c.Caches {
		caches[name] = settings.effective()
	}
	s := &c.Security
	return map[string]any{
		"cluster":          c.Cluster,
		"name":             c.Name,
		"join":             append([]string{}, c.Join...),
		"listen":           c.Listen,
		"admin":            c.Admin,
		"redis":            c.Redis,
		"gossip":           c.Gossip,
		"peer":             c.Peer,
		"advertise":        c.Advertise,
		"zone":             c.Zone,
		"weight":           c.Weight,
		"failure_timeout":  units.FormatDuration(c.FailureTimeout),
		"shutdown_delay":   units.FormatDuration(c.ShutdownDelay),
		"copies":           c.Copies,
		"min_members":      c.MinMembers,
		"max_memory":       units.FormatSize(c.MaxMemory),
		"max_value_size":   units.FormatSize(c.MaxValueSize),
		"drain_timeout":    units.FormatDuration(c.DrainTimeout),
		"data_dir":         c.DataDir,
		"caches":           caches,
		"secret":           show(s.Secrets),
		"secret_file":      s.SecretFile,
		"read_tokens":      show(s.ReadTokens),
		"write_tokens":     show(s.WriteTokens),
		"admin_tokens":     show(s.AdminTokens),
		"read_token_file":  s.ReadTokenFile,
		"write_token_file": s.WriteTokenFile,
		"admin_token_file": s.AdminTokenFile,
		"cert_file":        s.CertFile,
		"key_file":         s.KeyFile,
		"insecure":         append([]string{}, s.Insecure...),
		"admin_hosts":      append([]string{}, s.AdminHosts...),
		"max_connections":  c.Limits.MaxConnections,
		"max_streams":      c.Limits.MaxStreams,
		"max_in_flight":    c.Limits.MaxInFlight,
	}
}

func (c CacheConfig) effective() map[string]any {
	headers := map[string]string{}
	for name := range c.OriginHeaders {
		headers[name] = hidden
	}
	settings := map[string]any{
		"ttl":            units.FormatDuration(c.TTL),
		"idle":           units.FormatDuration(c.Idle),
		"jitter":         c.Jitter,
		"min_share":      c.MinShare,
		"max_share":      cmp.Or(c.MaxShare, 1),
		"origin":         hideInURL(c.Origin),
		"origin_headers": headers,
		"query":          c.Query,
		"notify":         c.Notify,
		"password_file":  c.PasswordFile,
		"negative_ttl":   units.FormatDuration(c.NegativeTTL),
		"refresh_after":  units.FormatDuration(c.RefreshAfter),
		"stale_if_error": units.FormatDuration(c.StaleIfError),
		"load_timeout":   units.FormatDuration(c.LoadTimeout),
		"max_loads":      c.MaxLoads,
		"max_batch":      c.MaxBatch,
		"redis_db":       c.RedisDB,
	}
	if c.Loader != nil || c.BatchLoader != nil {
		settings["loader"] = true
	}
	return settings
}

func hideEach(secrets []string) []string {
	shown := make([]string, len(secrets))
	for i := range shown {
		shown[i] = hidden
	}
	return shown
}

// hideInURL hides a valid origin's query values, its password and its user,
// which is often an API key.
func hideInURL(template string) string {
	base, query, hasQuery := strings.Cut(template, "?")
	scheme, rest, _ := strings.Cut(base, "://")
	authority, _, _ := strings.Cut(rest, "/")
	if at := strings.LastIndex(authority, "@"); at >= 0 {
		base = scheme + "://" + hidden + rest[at:]
	}
	if !hasQuery {
		return base
	}
	parameters := strings.Split(query, "&")
	for i, parameter := range parameters {
		if name, value, named := strings.Cut(parameter, "="); !named || strings.Trim(value, "=") == "" {
			parameters[i] = hidden // a bare token, perhaps with base64's padding
		} else if value != "{key}" {
			parameters[i] = name + "=" + hidden
		}
	}
	return base + "?" + strings.Join(parameters, "&")
}
