package node

import "github.com/hearthcache/hearth/node/internal/security"

// security returns the listeners and credentials of c, which has its defaults.
func (c Config) security() security.Config {
	s := &c.Security
	return security.Config{
		Cluster: c.Cluster,
		Listen:  c.Listen, Admin: c.Admin, Redis: c.Redis, Gossip: c.Gossip, Peer: c.Peer,
		Secrets: s.Secrets, SecretFile: s.SecretFile,
		ReadTokens: s.ReadTokens, WriteTokens: s.WriteTokens, AdminTokens: s.AdminTokens,
		ReadTokenFile: s.ReadTokenFile, WriteTokenFile: s.WriteTokenFile, AdminTokenFile: s.AdminTokenFile,
		CertFile: s.CertFile, KeyFile: s.KeyFile,
		Insecure: s.Insecure, AdminHosts: s.AdminHosts,
		Logger: c.Logger,
	}
}

// checkSecurity adds one fault for each that package security finds. Those
// name their own keys.
func (f *faults) checkSecurity(c *Config) {
	err := security.Check(c.security())
	if all, joined := err.(interface{ Unwrap() []error }); joined {
		for _, each := range all.Unwrap() {
			f.add("", each)
		}
		return
	}
	f.add("", err)
}
