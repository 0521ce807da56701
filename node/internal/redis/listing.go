package redis

import (
	"cmp"
	"slices"
	"time"

	"github.com/hearthcache/hearth/internal/dispatch"
	"github.com/hearthcache/hearth/internal/wire"
)

const (
	// walkWidth bounds the partitions asked for together, since a node walks them all before it reads on.
	walkWidth = 32
	// maxWalks bounds the listings whose pages are on their way, which take room only once they are here.
	maxWalks = 4
	// A SCAN returns after scanTime, or with scanBytes of keys, whatever its COUNT.
	scanTime  = 50 * time.Millisecond
	scanBytes = 1 << 20
	// longestPattern bounds the time to match one key.
	longestPattern = 4 << 10
)

// listing gathers the keys of whole partitions that match a pattern.
type listing struct {
	conn    *conn
	pattern string
	// next is the first partition that has not been listed.
	next int
	// enough is the number of keys after which no partition is begun, and
	// hurried says that scanTime and scanBytes apply too.
	enough  int
	hurried bool

	found   []string
	held    int
	failure string
}

// page asks for a partition's keys after one.
type page struct {
	partition int
	after     string
}

func (l *listing) run() {
	if len(l.pattern) > longestPattern {
		l.failure = "ERR too large: a pattern may have 4096 bytes"
	}
	partitions, first, began := l.conn.server.config.Backend.Partitions(), l.next, time.Now()
	for l.failure == "" && l.next < partitions && len(l.found) < l.enough {
		if l.hurried && l.next > first && (time.Since(began) > scanTime || l.held > scanBytes) {
			return
		}
		var open []page
		for range min(l.width(l.next-first), partitions-l.next) {
			open, l.next = append(open, page{partition: l.next}), l.next+1
		}
		for len(open) > 0 && l.failure == "" {
			open = l.fetch(open)
		}
	}
}

// width returns how many partitions should have the keys still wanted, to judge by those listed.
func (l *listing) width(listed int) int {
	wanted := min(l.enough-len(l.found), scanBytes)
	if !l.hurried {
		return walkWidth
	}
	return min(max(wanted*listed/(len(l.found)+1), 1), listed+1, walkWidth)
}

// fetch takes in one page of each partition, and returns the pages that follow.
func (l *listing) fetch(pages []page) (more []page) {
	c, server := l.conn, l.conn.server
	calls := make([]*dispatch.Call, len(pages))
	for i, p := range pages {
		calls[i] = server.calls.Get()
		calls[i].Request = wire.Request{Op: wire.OpScan, Cache: c.cacheName(), Key: literalPrefix(l.pattern), Partition: p.partition, Value: []byte(p.after)}
	}
	select {
	case server.walks <- struct{}{}:
		defer func() { <-server.walks }()
	case <-server.ctx.Done():
	}
	if server.config.Backend.DoAll(server.ctx, calls) != nil {
		l.failure = stopped
		return nil
	}
	for i, call := range calls {
		if call.Response.Status != wire.OK {
			l.failure = cmp.Or(l.failure, describe(&call.Response))
		}
		keys, _ := wire.Strings(call.Response.Value)
		if call.Response.Has(wire.More) && len(keys) > 0 {
			more = append(more, page{pages[i].partition, keys[len(keys)-1]})
		}
		server.calls.Put(call)
		l.keep(keys)
	}
	return more
}

func (l *listing) keep(keys []string) {
	if i := slices.Index(keys, emptyKey); i >= 0 {
		keys[i] = ""
	}
	size := 0
	keys = slices.DeleteFunc(keys, func(key string) bool { return !matches(l.pattern, key) })
	for _, key := range keys {
		size += len(key) + argSize
	}
	switch c := l.conn; {
	case l.failure != "":
	case c.claim.allocate(c.server.ctx, size):
		l.found, l.held = append(l.found, keys...), l.held+size
	default:
		l.failure = c.overloaded()
	}
}

func (l *listing) write() {
	c := l.conn
	c.out.Array(len(l.found))
	for _, key := range l.found {
		c.out.String(key)
		c.flushIfFull()
	}
}

func (l *listing) release() { l.conn.claim.release(l.held) }
