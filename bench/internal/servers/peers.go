package servers

import (
	"context"
	"errors"
	"fmt"
	"os"
	"runtime"
	"strconv"
	"strings"

	"github.com/redis/go-redis/v9"
)

// Redis starts redis-server with persistence off.
func Redis(ctx context.Context, args ...string) (*Process, error) {
	addrs, err := FreeAddrs(2)
	if err != nil {
		return nil, err
	}
	return Start(ctx, addrs[0], nil, "redis-server", append([]string{
		"--bind", "127.0.0.1", "--port", port(addrs[0]), "--cluster-port", port(addrs[1]), "--save", "", "--appendonly", "no",
	}, args...)...)
}

// RedisTLS is Redis that takes only TLS. Its cipher is the one that Go picks.
func RedisTLS(ctx context.Context, c *Certificate) (*Process, error) {
	addrs, err := FreeAddrs(1)
	if err != nil {
		return nil, err
	}
	return Start(ctx, addrs[0], nil, "redis-server", "--bind", "127.0.0.1", "--port", "0", "--save", "", "--appendonly", "no",
		"--tls-port", port(addrs[0]), "--tls-cert-file", c.file, "--tls-key-file", c.file, "--tls-auth-clients", "no",
		"--tls-ciphersuites", "TLS_AES_128_GCM_SHA256")
}

// Memcached starts memcached with so many MiB for items, of up to 2 MiB each.
func Memcached(ctx context.Context, mebibytes int64, more ...string) (*Process, error) {
	addrs, err := FreeAddrs(1)
	if err != nil {
		return nil, err
	}
	args := []string{
		"-l", "127.0.0.1", "-p", port(addrs[0]), "-U", "0", "-I", "2m",
		"-m", strconv.FormatInt(mebibytes, 10), "-t", strconv.Itoa(min(runtime.NumCPU(), 4)),
	}
	if os.Geteuid() == 0 {
		// It wants a user named. A change of user would undo DieWithParent.
		args = append(args, "-u", "root")
	}
	return Start(ctx, addrs[0], nil, "memcached", append(args, more...)...)
}

// RedisCluster starts so many primaries with a replica each, and waits until
// the replicas are in step.
func RedisCluster(ctx context.Context, primaries int) (group Group, err error) {
	const slots = 16384
	var nodes []*redis.Client
	defer func() {
		for _, node := range nodes {
			node.Close()
		}
		if err != nil {
			group.Kill()
		}
	}()
	for i := range 2 * primaries {
		p, err := Redis(ctx, "--cluster-enabled", "yes", "--repl-diskless-sync-delay", "0")
		if err != nil {
			return group, err
		}
		node := redis.NewClient(&redis.Options{Addr: p.Addr})
		group, nodes = append(group, p), append(nodes, node)
		if i < primaries {
			err = errors.Join(
				node.Do(ctx, "CLUSTER", "SET-CONFIG-EPOCH", i+1).Err(),
				node.ClusterAddSlotsRange(ctx, i*slots/primaries, (i+1)*slots/primaries-1).Err())
		}
		bus := node.ConfigGet(ctx, "cluster-port").Val()["cluster-port"]
		for _, earlier := range nodes[:i] {
			err = errors.Join(err, earlier.Do(ctx, "CLUSTER", "MEET", "127.0.0.1", port(p.Addr), bus).Err())
		}
		if err != nil {
			return group, err
		}
	}
	for i, replica := range nodes[primaries:] {
		err := group[primaries+i].Poll(ctx, "become a replica", func() error {
			return replica.ClusterReplicate(ctx, nodes[i].ClusterMyID(ctx).Val()).Err()
		})
		if err != nil {
			return group, err
		}
	}
	for i, node := range nodes {
		err := group[i].Poll(ctx, "form a cluster", func() error {
			state := node.ClusterInfo(ctx).Val() + node.Info(ctx, "replication").Val()
			if !strings.Contains(state, "cluster_state:ok") || !strings.Contains(state, "state=online") && !strings.Contains(state, "master_link_status:up") {
				return fmt.Errorf("its state is %q", state)
			}
			return nil
		})
		if err != nil {
			return group, err
		}
	}
	return group, nil
}
