package security

import (
	"crypto/ed25519"
	"crypto/hkdf"
	"crypto/rand"
	"crypto/sha256"
	"crypto/tls"
	"crypto/x509"
	"fmt"
	"testing"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/encoding/protojson"
	"google.golang.org/protobuf/reflect/protoregistry"

	"github.com/hearthcache/hearth/transport"
)

const linkMethod = "/hearth.peer.v1.Peer/Link"

// asPeer returns the TLS config of a node with this secret and cluster name.
func (s *site) asPeer(secret, cluster string) *tls.Config {
	seed, err := hkdf.Key(sha256.New, []byte(secret), []byte(cluster), "hearth peer key v1", ed25519.SeedSize)
	s.must(err)
	key, template := ed25519.NewKeyFromSeed(seed), new(x509.Certificate)
	der, err := x509.CreateCertificate(rand.Reader, template, template, key.Public(), key)
	s.must(err)
	return &tls.Config{InsecureSkipVerify: true, Certificates: []tls.Certificate{{Certificate: [][]byte{der}, PrivateKey: key}}}
}

// greet opens a link as a node of the named cluster, and returns how it ends.
func (s *site) greet(conn *grpc.ClientConn, cluster string) error {
	frameType, err := protoregistry.GlobalTypes.FindMessageByName("hearth.peer.v1.Frame")
	s.must(err)
	frame := frameType.New().Interface()
	s.must(protojson.Unmarshal(fmt.Appendf(nil, `{"hello": {"cluster": %q, "min_protocol": 1, "max_protocol": 1}}`, cluster), frame))
	link, err := conn.NewStream(s.as(adminToken), &grpc.StreamDesc{ClientStreams: true, ServerStreams: true}, linkMethod)
	if err != nil {
		return err
	}
	_ = link.SendMsg(frame) // RecvMsg has the cause of a failure
	return link.RecvMsg(frame)
}

// admitted is how a greeting ends that has passed every check of credentials,
// since it is not addressed to the node's boot id.
const admitted = codes.NotFound

func TestOnlyTheSecretAndNameOpenThePeerService(t *testing.T) {
	simulate(t, func(t *testing.T, s *site) {
		authority := s.secure()
		s.Config.Cluster = "shop"
		s.Grow(1)
		peer := s.Members[0].Addrs().Peer
		operators, err := tls.LoadX509KeyPair(authority.CertFile, authority.KeyFile)
		s.must(err)
		for name, config := range map[string]*tls.Config{
			"no TLS": nil, "no certificate": {InsecureSkipVerify: true},
			"the certificate for clients": {InsecureSkipVerify: true, Certificates: []tls.Certificate{operators}},
			"a token as the secret":       s.asPeer(adminToken, "shop"),
			"another secret":              s.asPeer(otherSecret, "shop"),
			"another name":                s.asPeer(clusterSecret, "blog"),
		} {
			if err := s.greet(s.dial(peer, config), "shop"); status.Code(err) != codes.Unavailable {
				t.Errorf("with %s: %v", name, err)
			}
		}
		s.expectCode(s.greet(s.grpc(), "shop"), codes.Unimplemented, "")

		member := s.dial(peer, s.asPeer(clusterSecret, "shop"))
		s.expectCode(s.greet(member, "shop"), admitted, "")
		s.expectCode(call(s.as(adminToken), member, transport.Cache_Flush_FullMethodName), codes.Unimplemented, "")
	})
}

func TestThePeerServiceChecksTheNameEvenWithNoSecret(t *testing.T) {
	simulate(t, func(_ *testing.T, s *site) {
		s.Config.Cluster = "shop"
		s.Grow(1)
		conn := s.dial(s.Members[0].Addrs().Peer, nil)
		s.expectCode(s.greet(conn, "blog"), codes.PermissionDenied, "another cluster")
		s.expectCode(s.greet(conn, "shop"), admitted, "")
	})
}
