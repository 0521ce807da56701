package conformance

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/hearthcache/hearth/cache"
	"github.com/hearthcache/hearth/internal/testing/testcluster"
)

// absent stands for ErrNotFound where a value is expected.
const absent = "(absent)"

// moment is simulated time enough for any message to arrive and be answered.
const moment = 50 * time.Millisecond

// subject is one cache under test. Its checks do not end the test, so any
// goroutine may use them.
type subject struct {
	*testing.T
	way way
	ctx context.Context
	// c is the cache as the way reaches it, and other as someone else does.
	c, other *cache.Cache
	handle   func(name string) *cache.Cache
	client   *testcluster.Client // nil if embedded
	cluster  *testcluster.Cluster
	db       *database
}

func errOf[V any](_ V, err error) error { return err }

// text renders the result of a read.
func text(value []byte, err error) string {
	switch {
	case errors.Is(err, cache.ErrNotFound):
		return absent
	case err != nil:
		return "error: " + err.Error()
	case value == nil:
		return "(nil with no error)"
	}
	return string(value)
}

func equal[V comparable](s *subject, what string, got, want V) {
	s.Helper()
	if got != want {
		s.Errorf("%s: got %.200s, want %.200s", what, fmt.Sprint(got), fmt.Sprint(want))
	}
}

// about checks a duration, allowing for messages under way.
func (s *subject) about(what string, got, want time.Duration) {
	s.Helper()
	if (got - want).Abs() > moment {
		s.Errorf("%s: got %v, want about %v", what, got, want)
	}
}

func (s *subject) ok(err error) {
	s.Helper()
	if err != nil {
		s.Errorf("unexpected error: %v", err)
	}
}

// fails checks that err is a want, and says each of mentions.
func (s *subject) fails(err, want error, mentions ...string) {
	s.Helper()
	if !errors.Is(err, want) || slices.ContainsFunc(mentions, func(m string) bool { return !strings.Contains(err.Error(), m) }) {
		s.Errorf("got error %.300v, want %v %q", err, want, mentions)
	}
}

func (s *subject) yes(got bool, err error) {
	s.Helper()
	if !got || err != nil {
		s.Errorf("got %v, %v; want true", got, err)
	}
}

func (s *subject) no(got bool, err error) {
	s.Helper()
	if got || err != nil {
		s.Errorf("got %v, %v; want false", got, err)
	}
}

func (s *subject) set(key, value string, options ...cache.Option) {
	s.Helper()
	s.ok(s.c.Set(s.ctx, key, []byte(value), options...))
}

// gets checks a Get.
func (s *subject) gets(key, want string) {
	s.Helper()
	equal(s, fmt.Sprintf("Get(%.40q)", key), text(s.c.Get(s.ctx, key)), want)
}

// holds checks a Lookup, by the subject and by someone else.
func (s *subject) holds(key, want string) {
	s.Helper()
	equal(s, fmt.Sprintf("Lookup(%.40q)", key), text(s.c.Lookup(s.ctx, key)), want)
	equal(s, fmt.Sprintf("another's Lookup(%.40q)", key), text(s.other.Lookup(s.ctx, key)), want)
}

// sees checks a Get after someone else's write. Only a near cache may lag.
func (s *subject) sees(key, want string) {
	s.Helper()
	limit := 30 * time.Second
	if s.cluster.Net != nil {
		limit = moment
	}
	for start := time.Now(); s.way == near && text(s.c.Get(s.ctx, key)) != want && time.Since(start) < limit; {
		time.Sleep(time.Millisecond)
	}
	s.gets(key, want)
}

func (s *subject) entry(key string) cache.Entry {
	s.Helper()
	entry, err := s.c.GetEntry(s.ctx, key)
	s.ok(err)
	return entry
}

func (s *subject) inspect(key string) cache.Snapshot {
	s.Helper()
	snapshot, err := s.c.Inspect(s.ctx, key)
	s.ok(err)
	return snapshot
}

func (s *subject) counts(want int) {
	s.Helper()
	count, err := s.c.Count(s.ctx)
	s.ok(err)
	equal(s, "Count", count, int64(want))
}

// keys returns what Keys yields, sorted.
func (s *subject) keys(prefix string) []string {
	s.Helper()
	var keys []string
	for key, err := range s.c.Keys(s.ctx, prefix) {
		s.ok(err)
		keys = append(keys, key)
	}
	slices.Sort(keys)
	return keys
}

// numbered returns n sorted keys.
func numbered(prefix string, n int) []string {
	keys := make([]string, n)
	for i := range keys {
		keys[i] = fmt.Sprintf("%s%05d", prefix, i)
	}
	return keys
}

// items gives each key the value.
func items(keys []string, value string) []cache.Item {
	list := make([]cache.Item, len(keys))
	for i, key := range keys {
		list[i] = cache.Item{Key: key, Value: []byte(value)}
	}
	return list
}

func (s *subject) fill(keys []string, value string, options ...cache.Option) {
	s.Helper()
	s.ok(errOf(s.c.SetMany(s.ctx, items(keys, value), options...)))
}

// getsAll checks a GetMany, and reports only the first difference.
func (s *subject) getsAll(keys []string, want string) {
	s.Helper()
	results, err := s.c.GetMany(s.ctx, keys)
	s.ok(err)
	equal(s, "results", len(results), len(keys))
	for i, result := range results {
		if got := text(result.Value, result.Err); got != want || result.Key != keys[i] {
			s.Errorf("GetMany gave %q for %q in the place of %q, want %q", got, result.Key, keys[i], want)
			return
		}
	}
}

// together runs n callers at once, spread over the subject and every node.
func (s *subject) together(n int, caller func(i int, c *cache.Cache)) {
	handles := []*cache.Cache{s.c}
	for _, m := range s.cluster.Members {
		handles = append(handles, m.Cache(s.c.Name()))
	}
	concurrently(n, func(i int) { caller(i, handles[i%len(handles)]) })
}

// concurrently runs n callers at once. Unlike together, it may run while nodes come and go.
func concurrently(n int, caller func(i int)) {
	var callers sync.WaitGroup
	for i := range n {
		callers.Go(func() { caller(i) })
	}
	callers.Wait()
}

// background starts task, and returns a function that waits for it.
func background(task func()) (wait func()) {
	var running sync.WaitGroup
	running.Go(task)
	return running.Wait
}

// reshuffle moves most partitions: two nodes join, and two drain. The two
// nodes that the subject depends on stay.
func (s *subject) reshuffle() {
	s.Helper()
	third := s.cluster.Members[2]
	fourth := s.cluster.Add()
	s.cluster.Drain(third)
	s.cluster.Add()
	s.cluster.Drain(fourth)
	s.cluster.Settle()
}
