package security

import (
	"bytes"
	"errors"
	"log/slog"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/hearthcache/hearth/internal/testing/testcert"
)

// Every credential in these tests has this word, and no error or log may.
const hush = "hush"

const (
	oldSecret, newSecret              = "hush-old-cluster-secret", "hush-new-cluster-secret"
	readToken, writeToken, adminToken = "hush-token-for-reading", "hush-token-for-writing", "hush-token-for-running"
)

func write(t *testing.T, path, content string) string {
	t.Helper()
	if err := os.WriteFile(path, []byte(content), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

func fileOf(t *testing.T, content string) string {
	return write(t, filepath.Join(t.TempDir(), "credentials"), content)
}

func guard(t *testing.T, config Config) *Guard {
	t.Helper()
	g, err := New(config)
	if err != nil {
		t.Fatal(err)
	}
	return g
}

func TestEachListenerBeyondLoopbackNeedsItsOwnCredentialsOrOptOut(t *testing.T) {
	names := []string{"listen", "admin", "gossip", "peer"}
	for i, name := range names {
		at := func(addr string) (c Config) {
			*[]*string{&c.Listen, &c.Admin, &c.Gossip, &c.Peer}[i] = addr
			return c
		}
		for _, addr := range []string{"off", "127.0.0.1:1", "127.8.8.8:1", "[::1]:1", "[::ffff:127.0.0.1]:1", "LocalHost:1"} {
			if err := Check(at(addr)); err != nil {
				t.Errorf("%s on %s: %v", name, addr, err)
			}
		}
		for _, addr := range []string{":1", "0.0.0.0:1", "[::]:1", "192.0.2.1:1", "localhost.example:1", "nonsense"} {
			bare, tokens, secret, optedOut, others := at(addr), at(addr), at(addr), at(addr), at(addr)
			tokens.ReadTokens, secret.Secrets = []string{readToken}, []string{oldSecret}
			optedOut.Insecure, others.Insecure = []string{name}, slices.Concat(names[:i], names[i+1:])
			right, wrong, setting := tokens, secret, "admin_token_file"
			if i >= 2 {
				right, wrong, setting = secret, tokens, "secret_file"
			}
			for _, refused := range []Config{bare, wrong, others} {
				err := Check(refused)
				if !errors.Is(err, ErrExposed) || !strings.Contains(err.Error(), setting) ||
					!strings.Contains(err.Error(), `"`+name+`" to insecure`) {
					t.Errorf("%s on %s: got %v, want a refusal that says how", name, addr, err)
				}
			}
			if err := errors.Join(Check(right), Check(optedOut)); err != nil {
				t.Errorf("%s on %s: %v", name, addr, err)
			}
		}
	}
}

func TestBadCredentialsAreRefusedByPlaceAndNeverQuoted(t *testing.T) {
	one, other := testcert.New(t), testcert.New(t)
	for want, config := range map[string]Config{
		"secret, item 2 is shorter":          {Secrets: []string{oldSecret, "hush"}},
		"secret_file, line 3 is shorter":     {SecretFile: fileOf(t, "# ours\n\nhush\n")},
		"secret_file is empty":               {SecretFile: fileOf(t, "\n")},
		"secret_file has only comments":      {SecretFile: fileOf(t, "#"+oldSecret)},
		"secret_file is not text":            {SecretFile: fileOf(t, oldSecret+"\xff\x80")},
		"secret_file cannot be read":         {SecretFile: oldSecret},
		"secret_file is larger":              {SecretFile: fileOf(t, strings.Repeat(hush, maxFileSize))},
		"both set":                           {Secrets: []string{oldSecret}, SecretFile: fileOf(t, newSecret)},
		"read_tokens, item 1 is shorter":     {ReadTokens: []string{""}},
		"write_tokens, item 1 has a space":   {WriteTokens: []string{"Bearer " + writeToken}},
		"admin_token_file cannot be read":    {AdminTokenFile: t.TempDir()},
		"is also a cluster secret":           {Secrets: []string{oldSecret}, ReadTokens: []string{oldSecret}},
		"must be set together":               {CertFile: one.CertFile},
		"does not match":                     {CertFile: one.CertFile, KeyFile: other.KeyFile},
		`"all" is not listen, admin, gossip`: {Insecure: []string{"all"}},
		"is not a host name":                 {AdminHosts: []string{"http://hearth.internal"}},
	} {
		if err := Check(config); err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), hush) {
			t.Errorf("got %v, want %q and no credential", err, want)
		}
	}
}

func TestUnprotectedListenersAreLogged(t *testing.T) {
	var log bytes.Buffer
	guard(t, Config{
		Listen: "0.0.0.0:1", Admin: "127.0.0.1:1", Gossip: "0.0.0.0:1", Insecure: []string{"gossip"},
		ReadTokens: []string{readToken}, Logger: slog.New(slog.NewTextHandler(&log, nil)),
	})
	lines := strings.Split(strings.TrimSpace(log.String()), "\n")
	if len(lines) != 2 || !strings.Contains(lines[0], "unencrypted") || !strings.Contains(lines[1], "listener=gossip") {
		t.Errorf("logged %q", lines)
	}
}

func TestATokenGivesItsHighestRoleAndAnythingElseNone(t *testing.T) {
	g := guard(t, Config{
		Secrets:     []string{oldSecret},
		ReadTokens:  []string{readToken, adminToken},
		WriteTokens: []string{writeToken}, AdminTokenFile: fileOf(t, "\ufeff# operators\r\n"+adminToken+" \r\n"),
	})
	for token, want := range map[string]Role{
		readToken: Read, writeToken: Write, adminToken: Admin,
		"": None, oldSecret: None, adminToken[1:]: None, adminToken + "x": None, "# operators": None,
	} {
		if g.ClientRole(token) != want {
			t.Errorf("%q has the role %v, want %v", token, g.ClientRole(token), want)
		}
	}
}

func TestWithNoCredentialsEverybodyIsAdminAndNothingIsEncrypted(t *testing.T) {
	g := guard(t, Config{})
	g.Run(t.Context())
	if g.ClientRole("") != Admin || g.ClientRole("any") != Admin {
		t.Error("a caller is refused")
	}
	if g.GossipKeys() != nil || g.PeerTLS() != nil || g.ServerTLS() != nil {
		t.Error("there are keys")
	}
}
