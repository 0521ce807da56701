//go:build unix

package postgres

import (
	"os"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/hearthcache/hearth/cache"
	"github.com/hearthcache/hearth/client"
	"github.com/hearthcache/hearth/internal/testing/testprocess"
	"github.com/hearthcache/hearth/node"
)

var near = client.Config{Near: client.NearConfig{MaxBytes: 1 << 20, MaxAge: time.Hour}}

func TestTheManualsTriggerIsTheOneThatIsTested(t *testing.T) {
	manual, err := os.ReadFile("../../docs/origins.md")
	must(t, err)
	schema, err := os.ReadFile("../../examples/postgres/shop.sql")
	must(t, err)
	if block := regexp.MustCompile("(?s)```sql\n(.*?)```").FindSubmatch(manual); block == nil || !strings.Contains(string(schema), string(block[1])) {
		t.Errorf("shop.sql lacks the manual's %q", block)
	}
}

func TestEveryKindOfChangeIsSeenWithinASecond(t *testing.T) {
	db := newShop(t, 100)
	s := start(t, 3, map[string]node.CacheConfig{"users": followed(db.URL()), "twin": followed(db.URL())})
	users := s.Client(near).Cache("users")
	warm(t, s.cache("twin"), "old", "1")
	for range 2 { // The second read is kept near.
		warm(t, users, "old", ids(1, 100)...)
		expect(t, users, absent, "101", "102")
	}
	for _, step := range []struct{ sql, key, want string }{
		{"UPDATE users SET name = 'new' WHERE id = 1", "1", "new"},
		{"INSERT INTO users VALUES (101, 'new')", "101", "new"},
		{"DELETE FROM users WHERE id = 2", "2", absent},
		{"UPDATE users SET id = 102 WHERE id = 3", "3", absent},
		{"", "102", "old"},
	} {
		db.exec("%s", step.sql)
		expectWithin(t, promptly, users, step.want, step.key)
	}
	expectWithin(t, promptly, s.cache("twin"), "new", "1")
	if n, err := users.Count(patient(t)); n != 100 || err != nil {
		t.Errorf("the cache has %d entries, %v; want the 100 rows", n, err)
	}
	db.exec("TRUNCATE users")
	expectWithin(t, promptly, users, absent, ids(1, 102)...)
}

func TestNodesStartWithoutTheirDatabaseAndOutlastItsRestart(t *testing.T) {
	testprocess.Long(t)
	db := newShop(t, 100)
	db.Stop()
	config := followed(db.URL())
	config.StaleIfError = time.Hour
	s := start(t, 2, map[string]node.CacheConfig{"users": config})
	users := s.Client(near).Cache("users")
	s.awaitFollowing("users", "connection refused")
	_ = expectError(t, users, "1", cache.ErrLoadFailed, "connection refused")
	must(t, db.Start(patient(t)))
	warm(t, users, "old", ids(1, 100)...)

	db.Stop()
	expectWithin(t, atWorst, users, "stale old", ids(1, 100)...)
	expect(t, users, "stale old", ids(1, 100)...) // Serving them has not used them up.
	must(t, db.Start(patient(t)))
	// No node hears of this, as if none had been listening yet.
	db.exec("SET session_replication_role = replica; UPDATE users SET name = 'new'")
	warm(t, users, "new", ids(1, 100)...)
	s.awaitFollowing("users", "")
}

func TestConnectionsThatGoSilentLeaveNothingOldAfterThreeSeconds(t *testing.T) {
	testprocess.Long(t)
	for name, all := range map[string]bool{"TheListeningOne": false, "All": true} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			db := newShop(t, 100)
			network := startProxy(t, db.Addr)
			config := followed(db.URLAt(network.addr))
			config.LoadTimeout = time.Second
			s := start(t, 2, map[string]node.CacheConfig{"users": config})
			users := s.Client(near).Cache("users")
			for range 2 {
				warm(t, users, "old", ids(1, 100)...)
			}
			network.silence(all)
			late := time.After(atWorst)
			db.exec("UPDATE users SET name = 'new'")
			<-late
			results, _ := users.GetMany(patient(t), ids(1, 100))
			for _, r := range results {
				if got := valueOf(r); got == "old" || !all && got != "new" {
					t.Fatalf("key %s gives %q", r.Key, got)
				}
			}
			warm(t, users, "new", ids(1, 100)...)
			if !strings.Contains(s.logged(), "not following") {
				t.Error("no node has logged the trouble")
			}
		})
	}
}

func TestABurstOfAMillionNotificationsHidesNoChange(t *testing.T) {
	testprocess.Long(t)
	db := newShop(t, 300)
	s := start(t, 3, map[string]node.CacheConfig{"users": followed(db.URL())})
	users := s.Client(near).Cache("users")
	warm(t, users, "old", ids(1, 300)...)
	db.exec(`SELECT count(pg_notify('users', id::text)) FROM generate_series(1001, %d) AS id;
		UPDATE users SET name = 'last in the burst'`, 1000+1_000_000/shrink)
	committed := time.Now()
	// So many make the rest late.
	expectWithin(t, atWorst, users, "last in the burst", ids(1, 300)...)
	t.Logf("the last change was seen after %v", time.Since(committed))
	db.exec("UPDATE users SET name = 'behind the burst'")
	expectWithin(t, atWorst, users, "behind the burst", ids(1, 300)...)
	s.awaitFollowing("users", "")
	warm(t, users, "behind the burst", ids(1, 300)...)
	if log := s.logged(); strings.Contains(log, "peer is down") {
		t.Error("the burst has cost the cluster a link")
	}
}

// loadsEveryRead checks that a cache gives the table's rows and keeps none.
func loadsEveryRead(t *testing.T, c *cache.Cache, want string) {
	t.Helper()
	expect(t, c, want, ids(1, 10)...)
	if n, err := c.Count(patient(t)); n != 0 || err != nil {
		t.Errorf("the cache has %d entries, %v", n, err)
	}
}

func TestOnlyAPoolerInSessionModeIsFollowedAndTheOtherSaysWhy(t *testing.T) {
	testprocess.Long(t)
	program, db, caches := testprocess.Tool(t, "pgbouncer"), newShop(t, 10), map[string]node.CacheConfig{}
	for _, mode := range []string{"session", "transaction"} {
		addr := freeAddr(t)
		pooler, err := db.StartPooler(patient(t), program, addr, mode)
		must(t, err)
		t.Cleanup(pooler.Kill)
		caches[mode] = followed(db.URLAt(addr))
	}
	caches["unfollowed"] = node.CacheConfig{Origin: caches["transaction"].Origin, Query: usersQuery}
	s := start(t, 1, caches)
	warm(t, s.cache("session"), "old", ids(1, 10)...)
	warm(t, s.cache("unfollowed"), "old", ids(1, 10)...)
	loadsEveryRead(t, s.cache("transaction"), "old")
	s.awaitFollowing("transaction", "transaction pooler")

	db.exec("UPDATE users SET name = 'new'")
	loadsEveryRead(t, s.cache("transaction"), "new")
	expectWithin(t, promptly, s.cache("session"), "new", ids(1, 10)...)
	if !strings.Contains(s.logged(), "transaction pooler") {
		t.Error("the node has not logged the cause")
	}
}

func TestAReplicaIsNotFollowedUntilItIsPromotedAndSaysWhy(t *testing.T) {
	primary := newShop(t, 10)
	server, err := primary.NewReplica(patient(t), freeAddr(t))
	must(t, err)
	t.Cleanup(server.Close)
	replica := shop{server, t}
	s := start(t, 1, map[string]node.CacheConfig{"users": followed(replica.URL()), "unfollowed": {Origin: replica.URL(), Query: usersQuery}})
	s.awaitFollowing("users", "a replica sends no notifications")
	loadsEveryRead(t, s.cache("users"), "old")
	warm(t, s.cache("unfollowed"), "old", ids(1, 10)...)

	replica.exec("SELECT pg_promote()")
	warm(t, s.cache("users"), "old", ids(1, 10)...)
	replica.exec("UPDATE users SET name = 'new'")
	expectWithin(t, promptly, s.cache("users"), "new", ids(1, 10)...)
}
