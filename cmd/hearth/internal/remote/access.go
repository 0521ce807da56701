// Package remote is how the command line reaches a running cluster: through
// the SDK for entries, and through a node's admin endpoint for the rest.
package remote

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"strings"

	"github.com/hearthcache/hearth/client"
	"github.com/hearthcache/hearth/internal/textfile"
)

// Access holds the credentials for a cluster.
type Access struct {
	// At most one of Token and TokenFile is set.
	Token, TokenFile string
	// TLS is implied by CAFile and by ServerName.
	TLS                bool
	CAFile, ServerName string
}

// ClientConfig returns the SDK's config for the nodes at addrs.
func (a Access) ClientConfig(addrs []string) (client.Config, error) {
	token, err := a.token()
	if err != nil {
		return client.Config{}, err
	}
	tlsConfig, err := a.tlsConfig()
	return client.Config{Addrs: addrs, Token: token, TLS: tlsConfig}, err
}

// Connect returns a client of the nodes at addrs.
func (a Access) Connect(ctx context.Context, addrs []string) (*client.Client, error) {
	config, err := a.ClientConfig(addrs)
	if err != nil {
		return nil, err
	}
	c, err := client.New(ctx, config)
	if err != nil && len(addrs) > 0 && isAdminPort(ctx, addrs[0], config.TLS) {
		return nil, fmt.Errorf("%s is an admin endpoint; this command needs the node's client address (port 7400 by default)", addrs[0])
	}
	return c, err
}

// token returns the first token in the file, which has the form of a node's.
func (a Access) token() (string, error) {
	switch {
	case a.TokenFile == "":
		return strings.TrimSpace(a.Token), nil
	case a.Token != "":
		return "", errors.New("both a token and a token file are given; keep one")
	}
	text, err := textfile.Read(a.TokenFile)
	if err != nil {
		return "", fmt.Errorf("cannot read the token file: %w", err)
	}
	for line := range strings.Lines(text) {
		if line = strings.TrimSpace(line); line != "" && line[0] != '#' {
			return line, nil
		}
	}
	return "", fmt.Errorf("the token file %s has no token in it", a.TokenFile)
}

func (a Access) tlsConfig() (*tls.Config, error) {
	var config *tls.Config
	if a.TLS || a.CAFile != "" || a.ServerName != "" {
		config = &tls.Config{ServerName: a.ServerName, MinVersion: tls.VersionTLS12}
	}
	if a.CAFile == "" {
		return config, nil
	}
	text, err := textfile.Read(a.CAFile)
	if err != nil {
		return nil, fmt.Errorf("cannot read the CA file: %w", err)
	}
	if config.RootCAs = x509.NewCertPool(); !config.RootCAs.AppendCertsFromPEM([]byte(text)) {
		return nil, fmt.Errorf("the CA file %s has no PEM certificate in it", a.CAFile)
	}
	return config, nil
}
