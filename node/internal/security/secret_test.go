package security

import (
	"crypto/tls"
	"encoding/hex"
	"errors"
	"net"
	"testing"
	"time"

	"github.com/hearthcache/hearth/internal/testing/testcert"
)

// handshake returns what each end makes of the other.
func handshake(t *testing.T, client, server *tls.Config) (state tls.ConnectionState, clientErr, serverErr error) {
	t.Helper()
	l, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	defer l.Close()
	served := make(chan error)
	go func() {
		conn, err := l.Accept()
		if err == nil {
			defer conn.Close()
			err = tls.Server(conn, server).Handshake()
		}
		served <- err
	}()
	conn, clientErr := tls.Dial("tcp", l.Addr().String(), client)
	if clientErr == nil {
		defer conn.Close()
		state = conn.ConnectionState()
	}
	return state, clientErr, <-served
}

func member(t *testing.T, cluster string, secrets ...string) *Guard {
	return guard(t, Config{Cluster: cluster, Secrets: secrets})
}

func TestPeersOneStepApartInARotationAcceptEachOther(t *testing.T) {
	steps := [][]string{{oldSecret}, {oldSecret, newSecret}, {newSecret, oldSecret}, {newSecret}}
	for i := range steps {
		for j := range steps {
			state, clientErr, serverErr := handshake(t, member(t, "shop", steps[i]...).PeerTLS(), member(t, "shop", steps[j]...).PeerTLS())
			err := errors.Join(clientErr, serverErr)
			if near := max(i-j, j-i) <= 1; near && (err != nil || state.Version != tls.VersionTLS13) || !near && !errors.Is(err, ErrForeignPeer) {
				t.Errorf("step %d dialling step %d: version %x, %v", i, j, state.Version, err)
			}
		}
	}
}

func TestEitherEndRefusesAStranger(t *testing.T) {
	ours, authority := member(t, "shop", oldSecret), testcert.New(t)
	issued, err := tls.LoadX509KeyPair(authority.CertFile, authority.KeyFile)
	if err != nil {
		t.Fatal(err)
	}
	foreign := *member(t, "shop", newSecret).currentIdentities()[0].certificate
	for name, certificates := range map[string][]tls.Certificate{
		"another secret":           {foreign},
		"another cluster":          {*member(t, "blog", oldSecret).currentIdentities()[0].certificate},
		"a client's certificate":   {issued},
		"no certificate":           nil,
		"ours, without its key":    {{Certificate: ours.currentIdentities()[0].certificate.Certificate, PrivateKey: foreign.PrivateKey}},
		"ours, second in a chain ": {{Certificate: append(foreign.Certificate[:1:1], ours.currentIdentities()[0].certificate.Certificate...), PrivateKey: foreign.PrivateKey}},
	} {
		// The stranger checks nothing, so the refusal is ours.
		stranger := &tls.Config{Certificates: certificates, InsecureSkipVerify: true}
		if _, _, err := handshake(t, stranger, ours.PeerTLS()); err == nil {
			t.Errorf("a client with %s is accepted", name)
		}
		if _, err, _ := handshake(t, ours.PeerTLS(), stranger); err == nil {
			t.Errorf("a server with %s is accepted", name)
		}
	}
}

func TestPeersNeedNoClock(t *testing.T) {
	client, server := member(t, "shop", oldSecret).PeerTLS(), member(t, "shop", oldSecret).PeerTLS()
	client.Time = func() time.Time { return time.Unix(-1e9, 0) }
	server.Time = func() time.Time { return time.Unix(1e12, 0) }
	if _, clientErr, serverErr := handshake(t, client, server); clientErr != nil || serverErr != nil {
		t.Error(clientErr, serverErr)
	}
}

// Releases must agree on these during a rolling upgrade. OpenSSL computed them.
func TestDerivedKeysNeverChange(t *testing.T) {
	g := member(t, "shop", oldSecret, newSecret)
	if keys := g.GossipKeys(); len(keys) != 2 || hex.EncodeToString(keys[0]) != "1dccee8fa92a574d8e753d35db916b3ea82b460fe3fac4b9d879aff9338ee3d8" {
		t.Errorf("the gossip keys are %x", keys)
	}
	if key := g.currentIdentities()[0].peerKey; hex.EncodeToString(key) != "6fb81c7114495d4c9b1b3210dfed21a45b0dabcff1cdfa7d1afd46e4d3279d7f" {
		t.Errorf("the peer key is %x", key)
	}
}
