package security

import (
	"bytes"
	"log/slog"
	"os"
	"reflect"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/hearthcache/hearth/internal/testing/testcert"
)

// running returns a guard that follows its files, in a synctest bubble.
func running(t *testing.T, config Config) *Guard {
	g := guard(t, config)
	go g.Run(t.Context())
	synctest.Wait()
	return g
}

func polls(n int) {
	time.Sleep(time.Duration(n) * pollEvery)
	synctest.Wait()
}

func TestTokensFollowTheirFile(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		path := fileOf(t, readToken)
		g := running(t, Config{WriteTokenFile: path, AdminTokens: []string{adminToken}})
		polls(10)
		if g.TokensChanged() != 0 {
			t.Error("tokens changed, but the file did not")
		}
		write(t, path, writeToken)
		polls(2)
		if g.ClientRole(readToken) != None || g.ClientRole(writeToken) != Write || g.ClientRole(adminToken) != Admin || g.TokensChanged() != 1 {
			t.Error("the new file is not in use")
		}
	})
}

func TestRevokingTheLastTokenAdmitsNobody(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		path := fileOf(t, readToken)
		g := running(t, Config{ReadTokenFile: path})
		write(t, path, "#"+readToken)
		polls(2)
		for _, token := range []string{"", readToken, "#" + readToken} {
			if role := g.ClientRole(token); role != None {
				t.Errorf("%q has the role %v", token, role)
			}
		}
	})
}

func TestAFileCaughtMidWriteIsNotUsed(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		whole := readToken + "\n" + writeToken + "\n"
		path := fileOf(t, whole)
		g := running(t, Config{ReadTokenFile: path})
		for end := range len(whole) + 1 {
			write(t, path, whole[:end])
			polls(1)
			if g.ClientRole(writeToken) != Read {
				t.Fatalf("the first %d bytes were used", end)
			}
		}
	})
}

func TestABadFileKeepsTheLastGoodOneAndIsLoggedOnce(t *testing.T) {
	for name, spoil := range map[string]func(path string){
		"empty":    func(path string) { write(t, path, "") },
		"short":    func(path string) { write(t, path, hush) },
		"missing":  func(path string) { _ = os.Remove(path) },
		"a token":  func(path string) { write(t, path, adminToken) },
		"comments": func(path string) { write(t, path, "# none") },
	} {
		synctest.Test(t, func(t *testing.T) {
			var log bytes.Buffer
			secrets, tokens := fileOf(t, oldSecret), fileOf(t, readToken)
			g := running(t, Config{
				SecretFile: secrets, ReadTokenFile: tokens, AdminTokens: []string{adminToken},
				Logger: slog.New(slog.NewTextHandler(&log, &slog.HandlerOptions{Level: slog.LevelWarn})),
			})
			keys := g.GossipKeys()
			spoil(secrets)
			write(t, tokens, writeToken)
			polls(100)
			if !reflect.DeepEqual(g.GossipKeys(), keys) || len(g.KeysChanged()) != 0 || g.FailedReloads() != 1 {
				t.Errorf("%s: the keys changed, or the failure is not counted", name)
			}
			if g.ClientRole(readToken) != None {
				t.Errorf("%s: one bad file held up another", name)
			}
			if strings.Count(log.String(), "\n") != 1 || strings.Contains(log.String(), hush) {
				t.Errorf("%s: logged %q", name, log.String())
			}

			peer := g.PeerTLS()
			write(t, secrets, newSecret+"\n"+oldSecret)
			polls(2)
			<-g.KeysChanged()
			want := member(t, "", newSecret, oldSecret)
			shown, _ := peer.GetCertificate(nil)
			if !reflect.DeepEqual(g.GossipKeys(), want.GossipKeys()) || !reflect.DeepEqual(shown, want.currentIdentities()[0].certificate) || g.FailedReloads() != 0 {
				t.Errorf("%s: the mended file is not in use", name)
			}
		})
	}
}

func TestTheCertificateChangesOnlyOnceBothFilesAreWhole(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		authority := testcert.New(t)
		g := running(t, Config{CertFile: authority.CertFile, KeyFile: authority.KeyFile})
		config := g.ServerTLS()
		expect := func(serial int64, when string) {
			t.Helper()
			polls(4)
			if shown, _ := config.GetCertificate(nil); shown.Leaf.SerialNumber.Int64() != serial || !g.CertificateExpiry().Equal(shown.Leaf.NotAfter) {
				t.Errorf("%s: certificate %v is in use, want %d", when, shown.Leaf.SerialNumber, serial)
			}
		}
		oldKey, _ := os.ReadFile(authority.KeyFile)
		authority.Issue(2)
		newKey, _ := os.ReadFile(authority.KeyFile)
		newCert, _ := os.ReadFile(authority.CertFile)

		write(t, authority.KeyFile, string(oldKey))
		expect(1, "with the old key")
		write(t, authority.KeyFile, string(newKey))
		write(t, authority.CertFile, string(newCert)+string(newCert[:100]))
		expect(1, "with half a chain")
		write(t, authority.CertFile, string(newCert))
		expect(2, "with both files")
	})
}
