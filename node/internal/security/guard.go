package security

import (
	"crypto/tls"
	"errors"
	"fmt"
	"log/slog"
	"sync/atomic"
	"time"
)

// Guard holds a node's current credentials. It is safe for concurrent use.
type Guard struct {
	config  Config
	sources []*source

	// Each of these is nil for good if its kind is not configured.
	identities  atomic.Pointer[[]identity]
	grants      atomic.Pointer[[]grant]
	certificate atomic.Pointer[tls.Certificate]

	keysChanged   chan struct{}
	tokensChanged atomic.Uint64
}

// New checks config and reads its files.
func New(config Config) (*Guard, error) {
	if config.Logger == nil {
		config.Logger = slog.New(slog.DiscardHandler)
	}
	if err := config.validate(); err != nil {
		return nil, err
	}
	g := &Guard{config: config, keysChanged: make(chan struct{}, 1)}
	var errs []error
	if config.hasSecret() {
		errs = append(errs, g.follow("cluster secrets", g.setSecrets, file{"secret_file", config.SecretFile}))
	}
	if config.hasTokens() {
		errs = append(errs, g.followTokens())
	}
	if config.CertFile != "" {
		errs = append(errs, g.follow("certificate", g.setCertificate,
			file{"cert_file", config.CertFile}, file{"key_file", config.KeyFile}))
	}
	if err := errors.Join(errs...); err != nil {
		return nil, err
	}
	g.tokensChanged.Store(0)
	config.warn()
	return g, nil
}

// ServerTLS returns the config for the client and admin listeners, or nil if
// TLS is off. Each handshake gets the certificate that is current.
func (g *Guard) ServerTLS() *tls.Config {
	if g.certificate.Load() == nil {
		return nil
	}
	return &tls.Config{
		MinVersion:     tls.VersionTLS12,
		GetCertificate: func(*tls.ClientHelloInfo) (*tls.Certificate, error) { return g.certificate.Load(), nil },
	}
}

// CertificateExpiry returns when the certificate in use expires, or zero if TLS is off.
func (g *Guard) CertificateExpiry() time.Time {
	if certificate := g.certificate.Load(); certificate != nil && certificate.Leaf != nil {
		return certificate.Leaf.NotAfter
	}
	return time.Time{}
}

func (g *Guard) setCertificate(contents [][]byte) error {
	certificate, err := tls.X509KeyPair(contents[0], contents[1])
	if err == nil && endsMidBlock(contents[0]) {
		err = errors.New("the last certificate of the chain is cut short")
	}
	if err != nil {
		return fmt.Errorf("cert_file and key_file: %w", err)
	}
	g.certificate.Store(&certificate)
	return nil
}
