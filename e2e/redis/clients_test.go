package redis

import (
	"fmt"
	"io"
	"net/http"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/hearthcache/hearth/internal/testing/resptest"
	"github.com/hearthcache/hearth/internal/testing/testcert"
	"github.com/hearthcache/hearth/internal/testing/testcluster"
	"github.com/hearthcache/hearth/internal/testing/testprocess"
	"github.com/hearthcache/hearth/node"
)

// python is the one that sees Debian's packages.
const python = "/usr/bin/python3"

func addrsOf(cluster *testcluster.Cluster) (addrs []string) {
	for _, m := range cluster.Members {
		addrs = append(addrs, m.Addrs().Redis)
	}
	return addrs
}

func TestRealClientsWorkUnchanged(t *testing.T) {
	testprocess.Long(t)
	t.Setenv("NODE_PATH", "/usr/share/nodejs")
	addrs := addrsOf(startNodes(t, node.Config{}))
	passes := func(t *testing.T, program ...string) {
		expect(t, dial(t, addrs[0]), "OK", "FLUSHALL")
		if output := run(t, program[0], append(program[1:], addrs...)...); !strings.HasSuffix(output, "passed\n") {
			t.Errorf("it printed:\n%s", output)
		}
	}
	for _, client := range []struct {
		name, debian   string
		probe, program []string
	}{
		{"django-redis", "python3-django-redis", []string{python, "-c", "import django_redis"}, []string{python, "testdata/django_cache.py"}},
		{"cachelib", "python3-cachelib and python3-redis", []string{python, "-c", "import cachelib, redis"}, []string{python, "testdata/cachelib_cache.py"}},
		{"Rails", "ruby-activesupport and ruby-redis", []string{"ruby", "-e", "gem 'activesupport'; gem 'redis'"}, []string{"ruby", "testdata/rails_cache.rb"}},
		{
			"Laravel", "php-cli, php-redis, php-illuminate-cache and php-illuminate-redis",
			[]string{"php", "-r", "require 'Illuminate/Cache/autoload.php'; require 'Illuminate/Redis/autoload.php'; new Redis;"},
			[]string{"php", "testdata/laravel_cache.php"},
		},
		{"node-redis", "nodejs and node-redis", []string{"node", "-e", "require('redis')"}, []string{"node", "testdata/node_client.js"}},
	} {
		t.Run(client.name, func(t *testing.T) {
			require(t, client.debian, client.probe...)
			passes(t, client.program...)
		})
	}
	t.Run("go-redis and rueidis", func(t *testing.T) {
		// Only the run has a time limit: a first build of rueidis takes minutes on a busy machine.
		program := filepath.Join(t.TempDir(), "goclients")
		if output, err := exec.CommandContext(t.Context(), "go", "build", "-C", "testdata/goclients", "-o", program).CombinedOutput(); err != nil {
			t.Fatalf("%v\n%s", err, output)
		}
		passes(t, program)
	})
}

func contains(t *testing.T, text string, wanted ...string) {
	t.Helper()
	for _, want := range wanted {
		if !strings.Contains(text, want) {
			t.Errorf("%q is not in:\n%s", want, text)
		}
	}
}

func TestRedisCLIWithATokenAndTLS(t *testing.T) {
	require(t, "redis-tools", "redis-cli", "--version")
	const token = "write-0123456789abcdef"
	certificate := testcert.New(t)
	cluster := startNodes(t, node.Config{Security: node.Security{WriteTokens: []string{token}, CertFile: certificate.CertFile, KeyFile: certificate.KeyFile}})
	addr := addrsOf(cluster)[0]
	cli := func(input string, args ...string) string {
		cmd := exec.CommandContext(t.Context(), "redis-cli", append([]string{"-p", portOf(addr), "--tls", "--insecure", "-a", token}, args...)...)
		cmd.Stdin = strings.NewReader(input)
		output, err := cmd.CombinedOutput()
		if err != nil {
			t.Errorf("redis-cli %q: %v\n%s", args, err, output)
		}
		return string(output)
	}
	var sets [][]string
	for i := range 2000 {
		sets = append(sets, []string{"SET", fmt.Sprint("key:", i), strings.Repeat("v", i)})
	}
	contains(t, cli(string(resptest.Encode(sets...)), "--pipe"), "errors: 0, replies: 2000")
	contains(t, cli("", "-3", "get", "key:3"), "\nvvv\n")
	contains(t, cli("incr n\nincr n\nnosuch\n"), "1\n2\nERR unknown command 'nosuch'")
	contains(t, cli("", "--scan", "--pattern", "key:199?"), "key:1990\n", "key:1999\n")
	contains(t, cli("", "--bigkeys"), "Sampled 2001 keys", `key:1999"' has 1999 bytes`)
	if reply, err := dial(t, addr).Do("PING"); err == nil {
		t.Errorf("without TLS got %v", reply)
	}
}

func TestRedisExporter(t *testing.T) {
	require(t, "prometheus-redis-exporter", "prometheus-redis-exporter", "--version")
	addrs := addrsOf(startNodes(t, node.Config{}))
	c := dial(t, addrs[1])
	expect(t, c, "OK", "MSET", "a", "1", "b", "2", "c", "3")
	expect(t, c, "[1 2 (nil)]", "MGET", "a", "b", "z")
	web := testprocess.ReserveAddrs(t, "127.0.0.1").Admin
	testprocess.Run(t, "the exporter", exec.Command("prometheus-redis-exporter", "-redis.addr", addrs[0], "-web.listen-address", web))
	var metrics []byte
	testprocess.Await(t, "the exporter to count every node", func() error {
		response, err := http.Get("http://" + web + "/metrics")
		if err != nil {
			return err
		}
		defer response.Body.Close()
		if metrics, err = io.ReadAll(response.Body); !strings.Contains(string(metrics), "\nredis_db_keys{db=\"db0\"} 3\n") {
			return fmt.Errorf("it has %s, %w", metrics, err)
		}
		return nil
	})
	contains(t, string(metrics), "\nredis_up 1\n", "\nredis_keyspace_hits_total 2\n", "\nredis_keyspace_misses_total 1\n",
		"\nredis_memory_used_bytes ", "\nredis_config_maxclients 10000\n", `redis_exporter_last_scrape_error{err=""} 0`)
}
