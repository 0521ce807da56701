package security

import (
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/netip"
	"slices"
	"strings"
)

// Config holds a node's listeners and the fields of node.Security.
type Config struct {
	Cluster string
	// These are the host:port addresses as they will be bound, so that an empty
	// host means every address. "off" or "" means that there is no listener.
	Listen, Admin, Redis, Gossip, Peer string

	Secrets    []string
	SecretFile string

	ReadTokens, WriteTokens, AdminTokens          []string
	ReadTokenFile, WriteTokenFile, AdminTokenFile string

	CertFile, KeyFile string

	Insecure   []string
	AdminHosts []string

	// Logger may be nil, to log nothing.
	Logger *slog.Logger
}

// ErrExposed means that a listener beyond loopback has no credentials.
var ErrExposed = errors.New("refusing to listen beyond loopback with no credentials")

// Check reports what New would refuse, and logs nothing.
func Check(config Config) error {
	config.Logger = nil
	_, err := New(config)
	return err
}

func (c *Config) hasSecret() bool { return len(c.Secrets) > 0 || c.SecretFile != "" }

func (c *Config) hasTokens() bool {
	return len(c.ReadTokens)+len(c.WriteTokens)+len(c.AdminTokens) > 0 ||
		c.ReadTokenFile+c.WriteTokenFile+c.AdminTokenFile != ""
}

type listener struct {
	name, addr string
	// forClients says that it takes tokens, and not the cluster secret.
	forClients bool
	guarded    bool
}

func (c *Config) listeners() []listener {
	return []listener{
		{"listen", c.Listen, true, c.hasTokens()},
		{"admin", c.Admin, true, c.hasTokens()},
		{"redis", c.Redis, true, c.hasTokens()},
		{"gossip", c.Gossip, false, c.hasSecret()},
		{"peer", c.Peer, false, c.hasSecret()},
	}
}

func (l listener) beyondLoopback() bool {
	if l.addr == "" || l.addr == "off" {
		return false
	}
	host, _, _ := net.SplitHostPort(l.addr)
	ip, err := netip.ParseAddr(host)
	return !strings.EqualFold(host, "localhost") && (err != nil || !ip.IsLoopback())
}

func (l listener) remedy() string {
	if l.forClients {
		return "set tokens (admin_tokens or admin_token_file, and likewise for write and read)"
	}
	return "set a cluster secret (secret or secret_file)"
}

func (c *Config) validate() error {
	var errs []error
	listeners := c.listeners()
	for _, name := range c.Insecure {
		if !slices.ContainsFunc(listeners, func(l listener) bool { return l.name == name }) {
			errs = append(errs, fmt.Errorf("insecure: %.40q is not listen, admin, gossip, peer or redis", name))
		}
	}
	for _, l := range listeners {
		if l.beyondLoopback() && !l.guarded && !slices.Contains(c.Insecure, l.name) {
			errs = append(errs, fmt.Errorf("%s %s: %w: %s, or add %q to insecure",
				l.name, l.addr, ErrExposed, l.remedy(), l.name))
		}
	}
	for _, host := range c.AdminHosts {
		if host == "" || strings.ContainsAny(host, "/*, ") {
			errs = append(errs, fmt.Errorf("admin_hosts: %.80q is not a host name, such as hearth.internal", host))
		}
	}
	if len(c.Secrets) > 0 && c.SecretFile != "" {
		errs = append(errs, errors.New("secret and secret_file are both set: keep one, since the order of secrets matters"))
	}
	if (c.CertFile == "") != (c.KeyFile == "") {
		errs = append(errs, errors.New("cert_file and key_file must be set together"))
	}
	return errors.Join(errs...)
}

// warn tells the operator, once, about what is allowed but unprotected.
func (c *Config) warn() {
	for _, l := range c.listeners() {
		switch {
		case !l.beyondLoopback():
		case !l.guarded:
			c.Logger.Warn("listening beyond loopback with no credentials", "listener", l.name, "addr", l.addr)
		case l.forClients && c.CertFile == "":
			c.Logger.Warn("tokens cross the network unencrypted; set cert_file and key_file",
				"listener", l.name, "addr", l.addr)
		}
	}
}
