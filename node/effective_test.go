package node

import (
	"strings"
	"testing"
	"time"
)

func TestEffectiveConfigHidesEverySecret(t *testing.T) {
	secret := []string{"SECRET"}
	shown := string(Config{
		Security: Security{Secrets: secret, ReadTokens: secret, WriteTokens: secret, AdminTokens: secret, KeyFile: "tls.key"},
		Caches: map[string]CacheConfig{
			"a": {TTL: 90 * time.Minute, Origin: "https://SECRET:SE@CRET@db:8443/a/{key}", OriginHeaders: map[string]string{"X-Key": "SECRET"}},
			"b": {Origin: "http://db?id={key}&sig=SECRET&SECRET&SECRET==&q=SECRET{key}"},
		},
	}.effective())
	if strings.Contains(shown, "CRET") {
		t.Errorf("a secret shows in %s", shown)
	}
	for _, want := range []string{
		`"origin":"https://(hidden)@db:8443/a/{key}"`, `http://db?id={key}`, `sig=(hidden)`, `"X-Key":"(hidden)"`,
		`"secret":["(hidden)"]`, `"key_file":"tls.key"`, `"ttl":"1h30m"`, `"max_memory":"512MiB"`, `"join":[]`,
	} {
		if !strings.Contains(shown, want) {
			t.Errorf("%s is not in %s", want, shown)
		}
	}
}
