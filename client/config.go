package client

import (
	"crypto/tls"
	"time"
)

// Config describes a client.
type Config struct {
	// Addrs lists client addresses or DNS names of nodes; one is enough. The
	// default is 127.0.0.1:7400, and so is the default port.
	Addrs []string
	// Token is the bearer token, if the nodes ask for one.
	Token string
	// TLS, if set, is used for every connection. Unless it names a server, each
	// node's certificate must be valid for the host in Addrs that led to it.
	TLS *tls.Config
	// Near turns on a near cache, if its MaxBytes is positive.
	Near NearConfig
}

// NearConfig describes a cache of hot entries inside the client. With one, the
// client reads its own writes, and sees others' as soon as the node's
// invalidation arrives, or at the latest after MaxAge.
type NearConfig struct {
	// MaxBytes bounds its memory.
	MaxBytes int64
	// MaxAge bounds how far behind a near hit can be. The default is a minute.
	MaxAge time.Duration
}
