//go:build unix

package postgres

import (
	"bytes"
	"context"
	"flag"
	"fmt"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/jackc/pgx/v5/pgxpool"

	"github.com/hearthcache/hearth/cache"
	"github.com/hearthcache/hearth/client"
	"github.com/hearthcache/hearth/internal/testing/testprocess"
)

var mutants = flag.Bool("mutants", false, "check that the test of random writers fails with recovery switched off")

func usersAt(url string) string {
	return fmt.Sprintf("HEARTH_CACHES={users: {origin: %q, query: %q, notify: users}}", url, usersQuery)
}

func awaitFollowing(t *testing.T, nodes []*testprocess.Node, cause string) {
	t.Helper()
	for _, n := range nodes {
		testprocess.Await(t, n.Name+" to say how it follows", func() error {
			stats, err := n.Stats()
			if err != nil {
				return err
			}
			return follows(stats, "users", cause)
		})
	}
}

// history is the commits of a table in which each update adds one to a row's name.
type history struct {
	t *testing.T
	// reads counts the values that were judged.
	reads atomic.Int64

	mu      sync.Mutex
	commits map[string][]commit
	// silences has the times at which notifications were made late.
	silences []time.Time
}

type commit struct {
	value int
	at    time.Time
}

// allowed is how long after a commit a read may still miss it.
func (h *history) allowed(c commit) time.Duration {
	if slices.ContainsFunc(h.silences, func(began time.Time) bool { return c.at.After(began.Add(-promptly)) && c.at.Before(began.Add(atWorst)) }) {
		return atWorst
	}
	return promptly
}

func (h *history) judge(began time.Time, r cache.Result) {
	got, err := strconv.Atoi(string(r.Value))
	h.reads.Add(1)
	h.mu.Lock()
	defer h.mu.Unlock()
	for _, c := range h.commits[r.Key] {
		if (err != nil || c.value > got && began.Sub(c.at) >= h.allowed(c)) && !h.t.Failed() {
			h.t.Errorf("VIOLATION of P9: key %s gave %q, %v after %d was committed", r.Key, r.Value, began.Sub(c.at), c.value)
		}
	}
}

func (h *history) write(ctx context.Context, pool *pgxpool.Pool, keys []string) {
	for ; ctx.Err() == nil; time.Sleep(20 * time.Millisecond) {
		key, c := keys[rand.N(len(keys))], commit{}
		// This is not cut short, or it could commit after the test's last look.
		err := pool.QueryRow(h.t.Context(), "UPDATE users SET name = name::int + 1 WHERE id = $1::text::int RETURNING name::int", key).Scan(&c.value)
		if c.at = time.Now(); err == nil {
			h.mu.Lock()
			h.commits[key] = append(h.commits[key], c)
			h.mu.Unlock()
		}
	}
}

func (h *history) read(ctx context.Context, users *cache.Cache, keys []string) {
	const batch = 50
	for ; ctx.Err() == nil; time.Sleep(10 * time.Millisecond) {
		began := time.Now()
		results, _ := users.GetMany(ctx, keys[rand.N(len(keys)-batch+1):][:batch])
		for _, r := range results {
			if r.Err == nil {
				h.judge(began, r)
			}
		}
	}
}

// Most rows change so seldom that a lost notification is not made up for by the next.
func TestRandomWritersAndFaultsNeverBreakP9(t *testing.T) {
	testprocess.Long(t)
	db, keys := newShop(t, 1000), ids(1, 1000)
	db.exec("UPDATE users SET name = '0'")
	network := startProxy(t, db.Addr)
	c := testprocess.Start(t, &binary, testprocess.Options{Env: []string{usersAt(db.URLAt(network.addr))}})
	pool, err := pgxpool.New(t.Context(), db.URL())
	must(t, err)
	defer pool.Close()
	config := near
	config.Addrs = []string{c.Nodes[0].Client, c.Nodes[1].Client}
	nearClient, err := client.New(patient(t), config)
	must(t, err)
	defer nearClient.Close()
	readers := []*cache.Cache{c.Connect().Cache("users"), nearClient.Cache("users")}

	h := &history{t: t, commits: map[string][]commit{}}
	ctx, stop := context.WithCancel(t.Context())
	var workers sync.WaitGroup
	defer workers.Wait()
	defer stop()
	for _, users := range readers {
		workers.Go(func() { h.write(ctx, pool, keys) })
		workers.Go(func() { h.read(ctx, users, keys) })
	}

	kill := func(n *testprocess.Node) {
		n.Kill()
		c.WaitSettled()
		n.Start()
	}
	cut := func(meanwhile func()) {
		network.refusing.Store(true)
		network.cutListeners()
		meanwhile()
		network.refusing.Store(false)
	}
	for _, fault := range []func(n *testprocess.Node){
		func(n *testprocess.Node) { n.Stop(); n.Start() },
		kill,
		func(*testprocess.Node) { cut(func() { time.Sleep(300 * time.Millisecond) }) },
		func(n *testprocess.Node) { cut(n.Kill); n.Start() },
		func(*testprocess.Node) { db.Stop(); must(t, db.Start(patient(t))) },
		func(n *testprocess.Node) {
			h.mu.Lock()
			h.silences = append(h.silences, time.Now())
			h.mu.Unlock()
			network.silence(false)
			kill(n)
		},
	} {
		time.Sleep(promptly + promptly/2) // for reads to fill the cache, and to meet what the last fault has left
		fault(c.Nodes[rand.N(len(c.Nodes))])
		c.WaitSettled()
		awaitFollowing(t, c.Nodes, "")
	}
	time.Sleep(promptly)
	stop()
	workers.Wait()
	time.Sleep(promptly)

	cached := 0
	for _, key := range keys {
		var row string
		must(t, pool.QueryRow(t.Context(), "SELECT name FROM users WHERE id = $1::text::int", key).Scan(&row))
		for _, users := range readers {
			if value, err := users.Lookup(patient(t), key); err == nil && string(value) != row {
				t.Fatalf("VIOLATION of P9: in the end key %s has %s, and its row %s", key, value, row)
			} else if err == nil {
				cached++
			}
		}
	}
	t.Logf("%d rows changed, %d reads were judged, and %d entries compared with their rows", len(h.commits), h.reads.Load(), cached/len(readers))
	if len(h.commits) < len(keys)/4 || cached/len(readers) < len(keys)/4 {
		t.Error("that is too few to show anything")
	}
}

func TestRandomWritersBreakP9WithoutRecovery(t *testing.T) {
	if !*mutants {
		t.Skip("builds another hearth; pass -mutants")
	}
	// A copy then never doubts the entries from before a gap in its notifications.
	overlay := testprocess.Mutate(t, "../../node/internal/following/copies.go",
		"case repair.Expire:", "case false:", "if now >= s.until &&", "if false &&")
	mutant := filepath.Join(t.TempDir(), "hearth")
	if output, err := exec.Command("go", "build", "-buildvcs=false", "-overlay", overlay, "-o", mutant, "../../cmd/hearth").CombinedOutput(); err != nil {
		t.Fatalf("%v\n%s", err, output)
	}
	self, err := os.Executable()
	must(t, err)
	output, _ := exec.Command(self, "-test.run", "TestRandomWritersAndFaults", "-hearth", mutant).CombinedOutput()
	_, violation, found := bytes.Cut(output, []byte("VIOLATION"))
	if t.Logf("%.100s", violation); !found {
		t.Errorf("the test has not noticed:\n%.2000s", output)
	}
}

// A node of the last release cannot have the origin, and would keep entries that no notification reaches.
func TestNothingIsKeptUntilTheLastOldMemberIsUpgraded(t *testing.T) {
	testprocess.Long(t)
	db, keys := newShop(t, 200), ids(1, 200)
	c := testprocess.Start(t, &binary, testprocess.Options{Nodes: 2, EnvOf: func(int) []string { return []string{usersAt(db.URL())} }})
	users := c.Connect().Cache("users")
	warm(t, users, "old", keys...)

	old := c.Add()
	old.Binary, old.Env = &released, []string{"HEARTH_CACHES={users: {}}"}
	old.Start()
	c.WaitSettled()
	awaitFollowing(t, c.Nodes[:2], "member node-3 has no notify")
	db.exec("UPDATE users SET name = 'new'")
	results, err := users.GetMany(patient(t), keys)
	must(t, err)
	gave := map[string]int{}
	for _, r := range results {
		gave[valueOf(r)]++
	}
	if gave["new"] == 0 || gave["new"]+gave[absent] != len(keys) {
		t.Errorf("the keys give %v", gave)
	}

	old.Stop()
	old.Binary, old.Env = &binary, []string{usersAt(db.URL())}
	old.Start()
	c.WaitSettled()
	awaitFollowing(t, c.Nodes, "")
	warm(t, users, "new", keys...)
}
