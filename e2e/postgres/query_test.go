//go:build unix

package postgres

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/hearthcache/hearth/cache"
	"github.com/hearthcache/hearth/client"
	"github.com/hearthcache/hearth/internal/testing/testprocess"
	"github.com/hearthcache/hearth/node"
)

// queries returns caches of one database, from their names and queries.
func queries(url string, byName map[string]string) map[string]node.CacheConfig {
	caches := map[string]node.CacheConfig{}
	for name, query := range byName {
		caches[name] = node.CacheConfig{Origin: url, Query: query, LoadTimeout: testprocess.Patience}
	}
	return caches
}

func TestAThousandColdKeysTakeAtMostThirtyQueries(t *testing.T) {
	testprocess.Long(t)
	db := newShop(t, 1000)
	db.exec("ALTER ROLE postgres SET log_statement = 'all'")
	s := start(t, 3, map[string]node.CacheConfig{"users": followed(db.URL())})
	s.awaitFollowing("users", "")
	users := s.Client(client.Config{}).Cache("users")
	expect(t, users, "old", ids(1, 1000)...)
	log, err := db.ReadLog()
	must(t, err)
	n := strings.Count(log, usersQuery)
	if t.Logf("%d queries", n); n < 3 || n > 30 {
		t.Error("want from 3 to 30")
	}
}

func TestValuesKeepTheirBytesAndJSONItsType(t *testing.T) {
	db := newShop(t, 0)
	db.exec(`ALTER ROLE postgres SET bytea_output = 'escape';
		CREATE TABLE things (id int, raw bytea, doc jsonb, amount numeric);
		INSERT INTO things VALUES (1, '\x00ff5c78', '{"a": "é"}', 1.50), (2, '', NULL, NULL),
			(3, repeat('x', 1 << 20)::bytea, NULL, NULL), (4, repeat('x', (1 << 20) + 1)::bytea, NULL, NULL),
			(5, repeat('x', 2 << 20)::bytea, NULL, NULL), (6, 'a', NULL, NULL), (6, 'b', NULL, NULL)`)
	s := start(t, 1, queries(db.URL(), map[string]string{
		"raw":    "SELECT id, raw FROM things WHERE id = ANY($1)",
		"doc":    "SELECT id, doc FROM things WHERE id = ANY($1)",
		"amount": "SELECT id, amount FROM things WHERE id = ANY($1)",
	}))
	results, _ := s.cache("raw").GetMany(patient(t), ids(1, 7))
	for i, want := range []error{nil, nil, nil, cache.ErrTooLarge, cache.ErrTooLarge, cache.ErrLoadFailed, cache.ErrNotFound} {
		if !errors.Is(results[i].Err, want) {
			t.Errorf("key %s gives %v, want %v", results[i].Key, results[i].Err, want)
		}
	}
	expect(t, s.cache("raw"), "\x00\xff\\x", "1")
	expect(t, s.cache("raw"), "", "2")
	expect(t, s.cache("raw"), strings.Repeat("x", 1<<20), "3")
	expect(t, s.cache("amount"), "1.50", "1")
	expect(t, s.cache("amount"), absent, "2")
	entry, err := s.cache("doc").GetEntry(patient(t), "1")
	if err != nil || string(entry.Value) != `{"a": "é"}` || entry.Metadata["content-type"] != "application/json" {
		t.Errorf("got %+v, %v", entry, err)
	}
}

func TestKeysAreOnlyDataAndABadOneFailsAlone(t *testing.T) {
	db := newShop(t, 100)
	db.exec("CREATE TABLE words (word text)")
	words := []string{`it's`, `"`, `\`, `a","b`, `{}`, `NULL`, ` padded `, `$1`, "two\nlines", `é`, `');--`}
	_, err := db.connect().Exec(patient(t), "INSERT INTO words SELECT unnest($1::text[])", words)
	must(t, err)
	s := start(t, 1, map[string]node.CacheConfig{
		"users": followed(db.URL()), "words": {Origin: db.URL(), Query: "SELECT word, word FROM words WHERE word = ANY($1)"},
	})
	results, _ := s.cache("words").GetMany(patient(t), append(words, "nul\x00", "\xff"))
	for i, r := range results {
		if i < len(words) && valueOf(r) != r.Key || i >= len(words) && !errors.Is(r.Err, cache.ErrInvalid) {
			t.Errorf("key %q gives %q", r.Key, valueOf(r))
		}
	}

	// There are more bad keys than would make the origin count as down.
	users, keys := s.cache("users"), []string{"99999999999999999999"}
	for _, key := range ids(1, 40) {
		keys = append(keys, key, "x"+key)
	}
	results, _ = users.GetMany(patient(t), keys)
	for i, r := range results {
		if i%2 == 1 && valueOf(r) != "old" || i%2 == 0 && !errors.Is(r.Err, cache.ErrInvalid) {
			t.Errorf("key %q gives %q", r.Key, valueOf(r))
		}
	}
	expect(t, users, "old", ids(41, 100)...)
	expect(t, users, absent, "042", "+42", " 42")
}

func TestABadQueryIsReportedWithItsCause(t *testing.T) {
	db := newShop(t, 1)
	byName, causes := map[string]string{}, map[string]string{}
	for name, bad := range map[string][2]string{
		"syntax":  {"SELEC id, name FROM users WHERE id = ANY($1)", `syntax error at or near "SELEC"`},
		"table":   {"SELECT id, name FROM people WHERE id = ANY($1)", `relation "people" does not exist`},
		"columns": {"SELECT name FROM users WHERE id = ANY($1)", "two columns"},
		"scalar":  {"SELECT id, name FROM users WHERE name = $1", "one array of keys"},
		"writes":  {"DELETE FROM users WHERE id = ANY($1) RETURNING id, name", "read-only transaction"},
		"divides": {"SELECT id, 1 / (id - 1) FROM users WHERE id = ANY($1)", "division by zero"},
	} {
		byName[name], causes[name] = bad[0], bad[1]
	}
	byName["good"] = usersQuery
	s := start(t, 1, queries(db.URL(), byName))
	testprocess.Await(t, "a warning before any read", func() error {
		if !strings.Contains(s.logged(), "does not exist") {
			return errors.New("there is none")
		}
		return nil
	})
	for name, cause := range causes {
		_ = expectError(t, s.cache(name), "1", cache.ErrLoadFailed, cause)
	}
	expect(t, s.cache("good"), "old", "1")
	db.exec("CREATE VIEW people AS SELECT * FROM users")
	expect(t, s.cache("table"), "old", "1")
}

func TestCachesShareABoundedPoolAndSlowQueriesAreCancelled(t *testing.T) {
	db := newShop(t, 100)
	url := db.URL() + "&pool_max_conns=3"
	slow := node.CacheConfig{Origin: url, Query: "SELECT id, name FROM users, pg_sleep(0.02) WHERE id = ANY($1)", MaxBatch: 2}
	s := start(t, 1, map[string]node.CacheConfig{"a": slow, "b": slow, "stuck": {
		Origin: url, Query: "SELECT id, name FROM users, pg_sleep(3600) WHERE id = ANY($1)", LoadTimeout: 300 * time.Millisecond,
	}})
	var readers sync.WaitGroup
	for _, name := range []string{"a", "b"} {
		readers.Go(func() {
			if err := differs(t, s.cache(name), "old", ids(1, 40)...); err != nil {
				t.Error(err)
			}
		})
	}
	readers.Wait()
	if n := db.sessions("application_name = 'hearth'"); n != 3 {
		t.Errorf("the node has %d connections, want 3", n)
	}

	_ = expectError(t, s.cache("stuck"), "1", cache.ErrLoadTimeout, "load_timeout")
	testprocess.Await(t, "the query to end", func() error {
		if n := db.sessions("wait_event = 'PgSleep'"); n > 0 {
			return fmt.Errorf("%d still run", n)
		}
		return nil
	})
	expect(t, s.cache("a"), "old", "100")
}

func TestPasswordsComeFromAFileAndAreNeverShown(t *testing.T) {
	const wrong, inURL = "wrong-in-the-file", "wrong-in-the-url"
	db, file := newShop(t, 1), filepath.Join(t.TempDir(), "password")
	// This role can only read.
	db.exec("ALTER ROLE hearth SET default_transaction_read_only = on")
	must(t, os.WriteFile(file, []byte(wrong), 0o600))
	fromFile := followed("postgres://hearth@" + db.Addr + "/postgres")
	fromFile.PasswordFile = file
	s := start(t, 1, map[string]node.CacheConfig{
		"file": fromFile, "user": followed("postgres://hearth:" + inURL + "@" + db.Addr + "/postgres"),
		"parameter": followed("postgres://hearth@" + db.Addr + "/postgres?password=" + inURL),
	})
	var shown []any
	for _, name := range []string{"file", "user", "parameter"} {
		s.awaitFollowing(name, "password authentication failed")
		shown = append(shown, expectError(t, s.cache(name), "1", cache.ErrLoadFailed, "password authentication failed"))
	}
	for _, path := range []string{"/v1/config", "/v1/cluster", "/v1/stats", "/metrics"} {
		shown = append(shown, string(s.get(s.Members[0], path)))
	}
	all := fmt.Sprint(shown, s.logged())
	if strings.Contains(all, wrong) || strings.Contains(all, inURL) {
		t.Errorf("a password is in %s", all)
	}
	if regexp.MustCompile(`user(=| \\*")hearth`).MatchString(all) {
		t.Errorf("the user is in %s", all)
	}

	must(t, os.WriteFile(file, []byte("example\r\n"), 0o600))
	s.awaitFollowing("file", "")
	warm(t, s.cache("file"), "old", "1")
}
