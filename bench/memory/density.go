package main

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"net"
	"strconv"
	"strings"
	"time"

	"github.com/redis/rueidis"

	"github.com/hearthcache/hearth/bench/internal/markdown"
	"github.com/hearthcache/hearth/bench/internal/servers"
	"github.com/hearthcache/hearth/internal/loadgen"
	"github.com/hearthcache/hearth/internal/units"
)

const (
	// densityTarget is the fewest entries for each that Redis holds.
	densityTarget = 0.8
	longTTL       = time.Hour
)

// holding is what a full server holds, and its peak resident memory.
type holding struct{ entries, resident int64 }

// entriesIn scales to another size, since each server's own limit counts something else.
func (h holding) entriesIn(resident int64) float64 {
	return float64(h.entries) * float64(resident) / float64(h.resident)
}

func holdingOf(p *servers.Process, entries int64) (holding, error) {
	memory, err := p.Memory()
	return holding{entries, memory.Peak}, err
}

func (o *options) runDensity(ctx context.Context) error {
	// Half as much again as would fit with no overhead at all.
	data := loadgen.NewData(keyPrefix, int(o.maxMemory*3/2/(keySize+usualValue)), usualValue)
	table := [][]string{{"Server", "Entries", "Peak resident", "Bytes an entry", "Entries in Hearth's memory", "Hearth ÷"}}
	var hearth holding
	for _, server := range []struct {
		name   string
		fill   func(context.Context, *loadgen.Data) (holding, error)
		target float64
	}{{"Hearth", o.fillHearth, 0}, {"Redis", o.fillRedis, densityTarget}, {"memcached", o.fillMemcached, 0}} {
		held, err := server.fill(ctx, data)
		if err != nil {
			return fmt.Errorf("%s: %w", server.name, err)
		}
		if hearth.resident == 0 {
			hearth = held
		}
		scaled := held.entriesIn(hearth.resident)
		ratio := float64(hearth.entries) / scaled
		table = append(table, []string{
			server.name, loadgen.FormatCount(float64(held.entries)), mebibytes(held.resident),
			loadgen.FormatCount(float64(held.resident) / float64(held.entries)), loadgen.FormatCount(scaled), judged(ratio, ratio >= server.target),
		})
	}
	fmt.Fprintf(o.out, "Entries held under a limit of %s, with %d-byte keys, %d-byte values and a TTL. The target is %.1f of Redis's.\n\n",
		units.FormatSize(o.maxMemory), keySize, usualValue, densityTarget)
	markdown.Table(o.out, 1, table)
	return nil
}

func (o *options) fillHearth(ctx context.Context, data *loadgen.Data) (holding, error) {
	s, err := o.start(ctx, 1, o.maxMemory, "")
	if err != nil {
		return holding{}, err
	}
	defer s.close()
	if err := s.store(ctx, data, 0, data.Len(), time.Now().Add(longTTL)); err != nil {
		return holding{}, err
	}
	entries, err := s.cache.Count(ctx)
	if err != nil {
		return holding{}, err
	}
	return holdingOf(s.Nodes[0].Process, entries)
}

func (o *options) fillRedis(ctx context.Context, data *loadgen.Data) (holding, error) {
	p, err := servers.Redis(ctx, "--maxmemory", strconv.FormatInt(o.maxMemory, 10), "--maxmemory-policy", "allkeys-lru")
	if err != nil {
		return holding{}, err
	}
	defer p.Kill()
	c, err := rueidis.NewClient(rueidis.ClientOption{InitAddress: []string{p.Addr}, ForceSingleClient: true, DisableCache: true})
	if err != nil {
		return holding{}, err
	}
	defer c.Close()
	err = inBatches(ctx, 0, data.Len(), batchSize(usualValue), 4, func(ctx context.Context, first, end int) error {
		commands := make(rueidis.Commands, 0, end-first)
		for i := first; i < end; i++ {
			commands = append(commands, c.B().Set().Key(data.Key(i)).Value(rueidis.BinaryString(data.Value(i))).Ex(longTTL).Build())
		}
		for _, result := range c.DoMulti(ctx, commands...) {
			if err := result.Error(); err != nil {
				return err
			}
		}
		return nil
	})
	if err != nil {
		return holding{}, err
	}
	entries, err := c.Do(ctx, c.B().Dbsize().Build()).AsInt64()
	if err != nil {
		return holding{}, err
	}
	return holdingOf(p, entries)
}

// fillMemcached speaks the text protocol, since its Go client neither pipelines nor counts.
func (o *options) fillMemcached(ctx context.Context, data *loadgen.Data) (holding, error) {
	p, err := servers.Memcached(ctx, o.maxMemory/units.MiB)
	if err != nil {
		return holding{}, err
	}
	defer p.Kill()
	conn, err := net.Dial("tcp", p.Addr)
	if err != nil {
		return holding{}, err
	}
	defer conn.Close()
	defer context.AfterFunc(ctx, func() { conn.Close() })()
	w := bufio.NewWriterSize(conn, 64*units.KiB)
	for i := range data.Len() {
		fmt.Fprintf(w, "set %s 0 %d %d noreply\r\n%s\r\n", data.Key(i), int(longTTL.Seconds()), usualValue, data.Value(i))
	}
	fmt.Fprint(w, "stats\r\nquit\r\n")
	if err := w.Flush(); err != nil {
		return holding{}, err
	}
	lines := bufio.NewScanner(conn)
	for lines.Scan() {
		if count, found := strings.CutPrefix(lines.Text(), "STAT curr_items "); found {
			entries, err := strconv.ParseInt(count, 10, 64)
			if err != nil {
				return holding{}, err
			}
			return holdingOf(p, entries)
		}
	}
	return holding{}, errors.Join(errors.New("its statistics have no curr_items"), lines.Err())
}
