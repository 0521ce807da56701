package security

import (
	"bytes"
	"crypto/ed25519"
	"crypto/hkdf"
	"crypto/rand"
	"crypto/sha256"
	"crypto/tls"
	"crypto/x509"
	"crypto/x509/pkix"
	"errors"
	"fmt"
	"math/big"
	"slices"
	"time"

	"github.com/hearthcache/hearth/internal/wake"
)

// These labels are part of the protocol: releases must agree on them.
const (
	gossipPurpose = "hearth gossip key v1"
	peerPurpose   = "hearth peer key v1"
	derivedSize   = 32
)

// ErrForeignPeer means that the other end of a peer connection is no member.
var ErrForeignPeer = errors.New("the peer has another cluster secret or cluster name")

// identity is all that is derived from one secret.
type identity struct {
	secret      digest
	gossipKey   []byte
	peerKey     ed25519.PublicKey
	certificate *tls.Certificate
}

func derive(secret, cluster string) (identity, error) {
	gossipKey, err := hkdf.Key(sha256.New, []byte(secret), []byte(cluster), gossipPurpose, derivedSize)
	if err != nil {
		return identity{}, err
	}
	seed, err := hkdf.Key(sha256.New, []byte(secret), []byte(cluster), peerPurpose, ed25519.SeedSize)
	if err != nil {
		return identity{}, err
	}
	private := ed25519.NewKeyFromSeed(seed)
	// The certificate only carries the key: peers read nothing else in it.
	template := &x509.Certificate{
		SerialNumber: big.NewInt(1),
		Subject:      pkix.Name{CommonName: "hearth peer"},
		NotBefore:    time.Unix(0, 0),
		NotAfter:     time.Date(9999, time.December, 31, 23, 59, 59, 0, time.UTC),
		KeyUsage:     x509.KeyUsageDigitalSignature,
	}
	der, err := x509.CreateCertificate(rand.Reader, template, template, private.Public(), private)
	if err != nil {
		return identity{}, err
	}
	public, _ := private.Public().(ed25519.PublicKey)
	return identity{digestOf(secret), gossipKey, public, &tls.Certificate{Certificate: [][]byte{der}, PrivateKey: private}}, nil
}

func (g *Guard) setSecrets(contents [][]byte) (err error) {
	secrets := listed("secret", g.config.Secrets)
	if g.config.SecretFile != "" {
		if secrets, err = lines("secret_file", contents[0]); err != nil {
			return err
		}
	}
	if len(secrets) == 0 {
		return errors.New("secret_file has only comments")
	}
	identities := make([]identity, len(secrets))
	for i, secret := range secrets {
		if err := secret.check(); err != nil {
			return err
		}
		if g.grants.Load() != nil && g.ClientRole(secret.text) != None {
			return fmt.Errorf("%s: %w", secret.place, errSharedWithSecret)
		}
		if identities[i], err = derive(secret.text, g.config.Cluster); err != nil {
			return fmt.Errorf("deriving keys from %s: %w", secret.place, err)
		}
	}
	if g.identities.Swap(&identities) != nil {
		wake.Signal(g.keysChanged)
	}
	return nil
}

func (g *Guard) currentIdentities() []identity {
	if identities := g.identities.Load(); identities != nil {
		return *identities
	}
	return nil
}

func (g *Guard) isSecret(text string) bool {
	return slices.ContainsFunc(g.currentIdentities(), func(id identity) bool { return id.secret == digestOf(text) })
}

// GossipKeys returns a 32-byte key for each secret, the primary first, or nil.
func (g *Guard) GossipKeys() (keys [][]byte) {
	for _, id := range g.currentIdentities() {
		keys = append(keys, bytes.Clone(id.gossipKey))
	}
	return keys
}

// KeysChanged tells its one receiver to call GossipKeys again. It is never closed.
func (g *Guard) KeysChanged() <-chan struct{} { return g.keysChanged }

// PeerTLS returns the config for both ends of a link, or nil with no secret.
//
// It is mutual TLS 1.3 with pinned keys. Each end shows the key of its
// first secret, the handshake proves that it has the private half, and the
// other end accepts the key of any of its own secrets. Names and dates play no
// part, so neither do clocks.
func (g *Guard) PeerTLS() *tls.Config {
	if g.identities.Load() == nil {
		return nil
	}
	primary := func() (*tls.Certificate, error) { return g.currentIdentities()[0].certificate, nil }
	return &tls.Config{
		MinVersion:             tls.VersionTLS13,
		GetCertificate:         func(*tls.ClientHelloInfo) (*tls.Certificate, error) { return primary() },
		GetClientCertificate:   func(*tls.CertificateRequestInfo) (*tls.Certificate, error) { return primary() },
		ClientAuth:             tls.RequireAnyClientCert,
		InsecureSkipVerify:     true, //nolint:gosec // VerifyConnection pins the key, on both ends.
		VerifyConnection:       g.verifyPeer,
		SessionTicketsDisabled: true,
	}
}

func (g *Guard) verifyPeer(state tls.ConnectionState) error {
	if len(state.PeerCertificates) > 0 {
		for _, id := range g.currentIdentities() {
			if id.peerKey.Equal(state.PeerCertificates[0].PublicKey) {
				return nil
			}
		}
	}
	return ErrForeignPeer
}
