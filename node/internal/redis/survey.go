package redis

import (
	"context"
	"sync/atomic"
	"time"

	"github.com/hearthcache/hearth/internal/report"
)

// surveyTimeout keeps a silent member from holding up clients that send INFO as they connect.
const surveyTimeout = 500 * time.Millisecond

// totals are the figures of the whole cluster, which a client takes for one server.
type totals struct {
	members, answered                    int
	stored, capacity                     int64
	hits, misses, expirations, evictions uint64
	keys, expiring                       [Databases]int64
}

// surveys runs one survey at a time, and shares it among all who were waiting for it to
// begin. Some clients send INFO as they connect, and a survey visits every partition of every node.
type surveys struct {
	begun atomic.Uint64
	// latest is taken by whoever has the turn.
	latest chan totals
}

func (ss *surveys) init() {
	ss.latest = make(chan totals, 1)
	ss.latest <- totals{}
}

// fresh returns the totals of a survey that began after the call did.
func (ss *surveys) fresh(survey func() totals) totals {
	before := ss.begun.Load()
	t := <-ss.latest
	if ss.begun.CompareAndSwap(before, before+1) {
		t = survey()
	}
	ss.latest <- t
	return t
}

func (s *Server) survey() (t totals) {
	ctx, cancel := context.WithTimeout(s.ctx, surveyTimeout)
	defer cancel()
	for _, node := range s.config.Survey(ctx) {
		if t.members++; node.Error == "" {
			t.add(&node, s.caches.Load())
		}
	}
	return t
}

func (t *totals) add(node *report.Node, caches *[Databases]string) {
	t.answered++
	t.stored += node.StoredBytes
	t.capacity += node.CapacityBytes
	for db, name := range caches {
		cache := node.Caches[name]
		t.keys[db] += cache.Entries
		t.expiring[db] += cache.Expiring
		t.hits += cache.Hits
		t.misses += cache.Misses
		t.expirations += cache.Expirations
		t.evictions += cache.Evictions
	}
}
