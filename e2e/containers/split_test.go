package containers

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/hearthcache/hearth/cache"
	"github.com/hearthcache/hearth/ring"
)

// splitLasts is past the time in which gossip gives up on a dead member.
const splitLasts = 65 * time.Second

const (
	miss    = "(miss)"
	before  = "before"
	byMany  = "written by the two"
	byAlone = "written by the one"
)

// fate is what happens to some keys during the split: first on the side of two
// nodes, and then on the node that is alone. Each side writes a value, deletes
// (miss), or does nothing ("").
type fate struct {
	many, alone string
	keys        []string
	// legal is what a key may give once the cluster has settled again.
	legal []string
}

// planFates gives each key a partition of its own, so that the keys that nobody
// touches are in partitions that neither side changed, where none may be lost.
func planFates() []fate {
	taken, next := map[int]bool{}, 0
	keys := func(n int) (keys []string) {
		for ; len(keys) < n; next++ {
			if key := fmt.Sprint("key-", next); !taken[ring.PartitionOf(key)] {
				taken[ring.PartitionOf(key)] = true
				keys = append(keys, key)
			}
		}
		return keys
	}
	// Each write on the lone node costs a process, so those are few.
	return []fate{
		{keys: keys(500), legal: []string{before}},
		{many: byMany, keys: keys(200), legal: []string{byMany, miss}},
		{many: miss, keys: keys(200), legal: []string{miss}},
		{alone: byAlone, keys: keys(15), legal: []string{byAlone, miss}},
		{alone: miss, keys: keys(200), legal: []string{miss}},
		{many: byMany, alone: byAlone, keys: keys(10), legal: []string{byAlone, miss}},
		{many: miss, alone: byAlone, keys: keys(10), legal: []string{byAlone, miss}},
		{many: byMany, alone: miss, keys: keys(100), legal: []string{miss}},
	}
}

func testSplit(t *testing.T, p *project) {
	ctx, cancel := context.WithTimeout(t.Context(), splitLasts+4*patience)
	defer cancel()
	fates := planFates()
	many := p.client("node1", "node2").Cache("default")
	for _, f := range fates {
		write(ctx, t, many, f.keys, before)
	}

	const addressOf = "{{range .NetworkSettings.Networks}}{{.IPAddress}}{{end}}"
	network, address := p.name+"_default", p.inspect("node3", addressOf)
	run(t, command("docker", "network", "disconnect", network, p.containers["node3"]))
	heal := time.After(splitLasts)
	p.awaitSettled("node1", "node2")
	await(t, "node3 to find itself alone", func() error {
		status, err := p.hearth("node3", "status", "--json").Output()
		if err != nil {
			return err
		}
		return settledWith(1, status)
	})
	for _, f := range fates {
		write(ctx, t, many, f.keys, f.many)
		writeAlone(t, p, f.keys, f.alone)
	}
	// Each side is blind to the other, or this was no split.
	for _, f := range fates {
		if f.many != "" {
			expect(ctx, t, many, "during the split", f.keys, f.many)
		} else {
			expect(ctx, t, many, "during the split", f.keys, before)
		}
	}

	<-heal
	run(t, command("docker", "network", "connect", "--alias", "node3", network, p.containers["node3"]))
	if now := p.inspect("node3", addressOf); now != address {
		t.Fatalf("Docker moved node3 from %s to %s", address, now)
	}
	healed := time.Now()
	p.awaitSettled(nodes...)
	t.Logf("settled %v after the network came back", time.Since(healed).Round(100*time.Millisecond))
	for _, node := range nodes {
		if restarts := p.inspect(node, "{{.RestartCount}}"); restarts != "0" {
			t.Errorf("%s was restarted %s times", node, restarts)
		}
		through := p.client(node).Cache("default")
		for _, f := range fates {
			expect(ctx, t, through, fmt.Sprintf("through %s, after %q and then %q", node, f.many, f.alone), f.keys, f.legal...)
		}
	}

	// The backups must have been merged as well.
	run(t, command("docker", "update", "--restart", "no", p.containers["node1"]))
	run(t, command("docker", "kill", p.containers["node1"]))
	p.awaitSettled("node2", "node3")
	survivors := p.client("node2", "node3").Cache("default")
	for _, f := range fates {
		expect(ctx, t, survivors, fmt.Sprintf("without node1, after %q and then %q", f.many, f.alone), f.keys, f.legal...)
	}
}

func write(ctx context.Context, t *testing.T, c *cache.Cache, keys []string, value string) {
	t.Helper()
	var err error
	switch value {
	case "":
	case miss:
		_, err = c.DeleteMany(ctx, keys)
	default:
		items := make([]cache.Item, len(keys))
		for i, key := range keys {
			items[i] = cache.Item{Key: key, Value: []byte(value)}
		}
		_, err = c.SetMany(ctx, items)
	}
	must(t, err)
}

// writeAlone works from inside node3, which has lost its published ports too.
func writeAlone(t *testing.T, p *project, keys []string, value string) {
	t.Helper()
	switch value {
	case "":
	case miss:
		run(t, p.hearth("node3", append([]string{"del", "default"}, keys...)...))
	default:
		for _, key := range keys {
			run(t, p.hearth("node3", "set", "default", key, value))
		}
		if got := run(t, p.hearth("node3", "get", "default", keys[0])); got != value {
			t.Errorf("alone, node3 gives %q for %s, want %q", got, keys[0], value)
		}
	}
}

func expect(ctx context.Context, t *testing.T, c *cache.Cache, when string, keys []string, legal ...string) {
	t.Helper()
	results, err := c.GetMany(ctx, keys)
	must(t, err)
	var wrong []string
	for _, result := range results {
		got := string(result.Value)
		if errors.Is(result.Err, cache.ErrNotFound) {
			got = miss
		}
		if !slices.Contains(legal, got) {
			wrong = append(wrong, fmt.Sprintf("%s=%q", result.Key, got))
		}
	}
	if len(wrong) > 0 {
		t.Errorf("%s: %d of %d keys give none of %q: %.300s", when, len(wrong), len(keys), legal, strings.Join(wrong, " "))
	}
}
