package main

import (
	"context"
	"encoding/json"
	"errors"
	"regexp"
	"strings"
	"testing"

	"github.com/hearthcache/hearth/cache"
	"github.com/hearthcache/hearth/cmd/hearth/internal/config"
	"github.com/hearthcache/hearth/internal/testing/testcluster"
	"github.com/hearthcache/hearth/node"
)

func runBench(ctx context.Context, args string) (string, error) {
	var out, progress strings.Builder
	root := newRoot(config.NewEnvironment(nil))
	root.SetOut(&out)
	root.SetErr(&progress)
	root.SetArgs(strings.Fields("bench " + args))
	err := root.ExecuteContext(ctx)
	return out.String(), err
}

func TestBenchReportsAndLeavesTheCacheAsItWas(t *testing.T) {
	member := testcluster.Start(t, 1, node.Config{}).Members[0]
	theirs := member.Cache("default")
	if err := theirs.Set(t.Context(), "theirs", []byte("kept")); err != nil {
		t.Fatal(err)
	}
	quick := "--keys 50 --duration 20ms --addr " + member.Addrs().Client

	table, err := runBench(t.Context(), quick)
	want := regexp.MustCompile(`^WORKLOAD .* MISSES\n((read|write|mixed) +[1-9][\d,]*( +[\d.]+ [nµm]?s){5} +0\n){3}$`)
	if err != nil || !want.MatchString(table) {
		t.Errorf("got %v and the table\n%s", err, table)
	}

	out, err := runBench(t.Context(), quick+" --rate 1000 --json")
	var report benchReport
	if err = errors.Join(err, json.Unmarshal([]byte(out), &report)); err != nil || len(report.Results) != 3 {
		t.Fatalf("got %v and %s", err, out)
	}
	for _, result := range report.Results {
		if result.Calls != 20 || result.P50 <= 0 || result.Max < result.P50 {
			t.Errorf("20 ms at 1,000 a second gave %+v", result)
		}
	}

	value, err := theirs.Get(t.Context(), "theirs")
	if count, _ := theirs.Count(t.Context()); err != nil || string(value) != "kept" || count != 1 {
		t.Errorf("the cache has %d entries, and its own is %q, %v", count, value, err)
	}
	if _, err := runBench(t.Context(), "absent "+quick); !errors.Is(err, cache.ErrUnknownCache) {
		t.Errorf("an unknown cache gave %v", err)
	}
}

func TestBenchRefusesBadSettings(t *testing.T) {
	addr := testcluster.Start(t, 1, node.Config{}).Members[0].Addrs().Client
	for _, args := range []string{
		"--keys 0", "--keys 1000000", "--size 1MiB", "--size 9223372036854775807", "--callers 0", "--rate -1",
		"--rate 1 --duration 10ms", "--duration 0", "--duration 2h",
	} {
		flag, _, _ := strings.Cut(args, " ")
		if _, err := runBench(t.Context(), args+" --addr "+addr); !errors.Is(err, errUsage) || !strings.Contains(err.Error(), flag) {
			t.Errorf("%s gave %v, want a usage error that names the flag", args, err)
		}
	}
}
