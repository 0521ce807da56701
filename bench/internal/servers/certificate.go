package servers

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"encoding/pem"
	"errors"
	"net"
	"os"
	"time"
)

// Certificate is a self-signed one for loopback.
type Certificate struct {
	// file has both the certificate and its key.
	file  string
	roots *x509.CertPool
}

// NewCertificate writes one to a temporary file, which Remove deletes.
func NewCertificate() (*Certificate, error) {
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	if err != nil {
		return nil, err
	}
	template := &x509.Certificate{
		IPAddresses: []net.IP{net.IPv4(127, 0, 0, 1)}, NotBefore: time.Now().Add(-time.Hour), NotAfter: time.Now().Add(24 * time.Hour),
	}
	template.Subject.CommonName = "bench"
	der, err := x509.CreateCertificate(rand.Reader, template, template, key.Public(), key)
	keyDER, keyErr := x509.MarshalPKCS8PrivateKey(key)
	if err = errors.Join(err, keyErr); err != nil {
		return nil, err
	}
	file, err := os.CreateTemp("", "hearth-bench-*.pem")
	if err != nil {
		return nil, err
	}
	c, block := &Certificate{file.Name(), x509.NewCertPool()}, &pem.Block{Type: "CERTIFICATE", Bytes: der}
	c.roots.AppendCertsFromPEM(pem.EncodeToMemory(block))
	err = errors.Join(pem.Encode(file, block), pem.Encode(file, &pem.Block{Type: "PRIVATE KEY", Bytes: keyDER}), file.Close())
	if err != nil {
		c.Remove()
		return nil, err
	}
	return c, nil
}

// Remove deletes the file.
func (c *Certificate) Remove() { _ = os.Remove(c.file) }

// Client returns a config that trusts c, or nil for a nil c.
func (c *Certificate) Client() *tls.Config {
	if c == nil {
		return nil
	}
	return &tls.Config{RootCAs: c.roots, ServerName: "127.0.0.1", MinVersion: tls.VersionTLS13}
}
