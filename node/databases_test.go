package node_test

import (
	"strings"
	"testing"

	"github.com/hearthcache/hearth/node"
	"github.com/hearthcache/hearth/node/postgres"
)

func TestBadDatabaseSettingsAreNamedAndQuoteNoPassword(t *testing.T) {
	const url, query = "postgres://app:hunter2@127.0.0.1/shop", "SELECT id, name FROM users WHERE id = ANY($1)"
	for want, c := range map[string]node.CacheConfig{
		"query: a database needs a query": {Origin: url, Query: "SELECT 1, 2"},
		"query: it needs an origin":       {Query: query},
		"notify: it needs an origin":      {Origin: "http://127.0.0.1/{key}", Notify: "users"},
		"at most 63 bytes":                {Origin: url, Query: query, Notify: strings.Repeat("n", 64)},
		"origin_headers: a database":      {Origin: url, Query: query, OriginHeaders: map[string]string{"A": "b"}},
		"password_file":                   {Origin: url, Query: query, PasswordFile: "no-such-file"},
		"percent-encode":                  {Origin: "postgres://app:5432/hunter2@127.0.0.1/shop", Query: query},
		"sslmode":                         {Origin: url + "?sslmode=maybe", Query: query},
		"origin: the URL cannot be used":  {Origin: "postgres://app:hunter2%zz@127.0.0.1/shop", Query: query},
		"pool_max_conns":                  {Origin: url + "?pool_max_conns=hunter2", Query: query},
	} {
		err := node.Config{Postgres: postgres.New(), Caches: map[string]node.CacheConfig{"users": c}}.Validate()
		if err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "hunter2") {
			t.Errorf("got %v, want %q", err, want)
		}
	}
	err := node.Config{Caches: map[string]node.CacheConfig{"users": {Origin: url, Query: query}}}.Validate()
	if err == nil || !strings.Contains(err.Error(), "postgres.New()") {
		t.Errorf("with no driver, got %v", err)
	}
}
