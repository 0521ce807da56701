package main

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"strconv"
	"strings"
	"sync"

	"github.com/hearthcache/hearth/bench/internal/servers"
	"github.com/hearthcache/hearth/cache"
	"github.com/hearthcache/hearth/internal/units"
)

const (
	// itemOverhead is memcached's header without a CAS number, the end of the key and that of the value.
	itemOverhead = 48 + 1 + 2
	// slabClasses is about as many as memcached allows. Their sizes are multiples of slabAlignment.
	slabClasses, slabAlignment = 60, 8
)

func memcachedWith(name string, args ...string) contender {
	return contender{name, func(ctx context.Context, limit int64) (*server, error) {
		p, err := servers.Memcached(ctx, (limit+units.MiB/2)/units.MiB, args...)
		if err != nil {
			return nil, err
		}
		conn, err := net.Dial("tcp", p.Addr)
		if err != nil {
			p.Kill()
			return nil, err
		}
		m := &memcachedStore{conn: conn, r: bufio.NewReaderSize(conn, 64*units.KiB), w: bufio.NewWriterSize(conn, 64*units.KiB)}
		return &server{m, p, func() { conn.Close(); p.Kill() }}, nil
	}}
}

// tunedMemcached is told the sizes that will come, and keeps no CAS numbers.
func tunedMemcached(s sizes) contender {
	var classes []string
	for i, last := 0, 0; i < slabClasses; i++ {
		size := itemOverhead + keySize + s.at(float64(i+1)/slabClasses)
		// It refuses classes that are only one step of the alignment apart.
		if size = (size + slabAlignment - 1) / slabAlignment * slabAlignment; size > last+slabAlignment {
			classes, last = append(classes, strconv.Itoa(size)), size
		}
	}
	return memcachedWith("memcached, tuned", "-C", "-o", "slab_sizes="+strings.Join(classes, "-"))
}

// memcachedStore speaks the meta protocol, since the Go client neither pipelines nor counts.
type memcachedStore struct {
	mu   sync.Mutex
	conn net.Conn
	r    *bufio.Reader
	w    *bufio.Writer
}

// exchange sends commands, and passes each line of their answers to receive.
func (m *memcachedStore) exchange(ctx context.Context, send func(), receive func(line string) error) error {
	m.mu.Lock()
	defer m.mu.Unlock()
	defer context.AfterFunc(ctx, func() { m.conn.Close() })()
	send()
	fmt.Fprint(m.w, "mn\r\n") // its answer marks the end
	if err := m.w.Flush(); err != nil {
		return err
	}
	for {
		line, err := m.r.ReadString('\n')
		if err != nil || line == "MN\r\n" {
			return err
		}
		if err := receive(strings.TrimSpace(line)); err != nil {
			return err
		}
	}
}

func unexpected(line string) error { return fmt.Errorf("memcached answered %q", line) }

func (m *memcachedStore) get(ctx context.Context, keys []string) ([][]byte, error) {
	values := make([][]byte, 0, len(keys))
	err := m.exchange(ctx, func() {
		for _, key := range keys {
			fmt.Fprintf(m.w, "mg %s v\r\n", key)
		}
	}, func(line string) error {
		if line == "EN" {
			values = append(values, nil)
			return nil
		}
		size, err := strconv.Atoi(strings.TrimPrefix(line, "VA "))
		if err != nil {
			return unexpected(line)
		}
		value := make([]byte, size+len("\r\n"))
		values = append(values, value[:size])
		_, err = io.ReadFull(m.r, value)
		return err
	})
	return values, err
}

func (m *memcachedStore) set(ctx context.Context, items []cache.Item) error {
	return m.exchange(ctx, func() {
		for _, item := range items {
			fmt.Fprintf(m.w, "set %s 0 %d %d\r\n", item.Key, int(longTTL.Seconds()), len(item.Value))
			_, _ = m.w.Write(item.Value) // Flush reports it
			_, _ = m.w.WriteString("\r\n")
		}
	}, func(line string) error {
		if line != "STORED" {
			return unexpected(line)
		}
		return nil
	})
}

func (m *memcachedStore) delete(ctx context.Context, keys []string) error {
	return m.exchange(ctx, func() {
		for _, key := range keys {
			fmt.Fprintf(m.w, "delete %s noreply\r\n", key)
		}
	}, unexpected)
}

func (m *memcachedStore) count(ctx context.Context) (int64, error) {
	var digits string
	err := m.exchange(ctx, func() { fmt.Fprint(m.w, "stats\r\n") }, func(line string) error {
		if rest, found := strings.CutPrefix(line, "STAT curr_items "); found {
			digits = rest
		}
		return nil
	})
	count, malformed := strconv.ParseInt(digits, 10, 64)
	return count, errors.Join(err, malformed)
}

func (m *memcachedStore) flush(ctx context.Context) error {
	return m.exchange(ctx, func() { fmt.Fprint(m.w, "flush_all noreply\r\n") }, unexpected)
}
