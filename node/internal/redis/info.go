package redis

import (
	"fmt"
	"net"
	"os"
	"runtime"
	"slices"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/hearthcache/hearth/internal/version"
	"github.com/hearthcache/hearth/node/internal/redis/resp"
)

func info(c *conn, args [][]byte) {
	s := c.server
	cluster := sync.OnceValue(func() totals { return s.surveys.fresh(s.survey) })
	asked := func(name string) bool {
		return slices.ContainsFunc(args, func(arg []byte) bool { return resp.Is(arg, name) })
	}
	all := len(args) == 0 || asked("default") || asked("all") || asked("everything")
	var sections []string
	for _, section := range []struct {
		title string
		lines func() string
	}{
		{"Server", s.serverInfo},
		{"Clients", func() string {
			return fmt.Sprintf("connected_clients:%d\nmaxclients:%d\nblocked_clients:0\n", s.connected(), s.config.MaxConnections)
		}},
		{"Memory", func() string { return memoryInfo(cluster()) }},
		{"Persistence", func() string { return "loading:0\nasync_loading:0\nrdb_bgsave_in_progress:0\naof_enabled:0\n" }},
		{"Stats", func() string { return s.statsInfo(cluster()) }},
		{"Replication", func() string { return "role:master\nconnected_slaves:0\n" }},
		{"Cluster", func() string { return "cluster_enabled:0\n" }},
		{"Keyspace", func() string { return keyspaceInfo(cluster()) }},
	} {
		if all || asked(strings.ToLower(section.title)) {
			sections = append(sections, "# "+section.title+"\n"+section.lines())
		}
	}
	c.out.Text(strings.ReplaceAll(strings.Join(sections, "\n"), "\n", "\r\n"))
}

func (s *Server) serverInfo() string {
	_, port, _ := net.SplitHostPort(s.listener.Addr().String())
	uptime := time.Since(s.started)
	return fmt.Sprintf("redis_version:%s\nredis_mode:standalone\nserver_name:hearth\nhearth_version:%s\nhearth_node:%s\n"+
		"os:%s %s\narch_bits:%d\nprocess_id:%d\nrun_id:%s\ntcp_port:%s\nserver_time_usec:%d\nuptime_in_seconds:%d\nuptime_in_days:%d\n",
		redisVersion, version.String(), s.config.Node, runtime.GOOS, runtime.GOARCH, strconv.IntSize, os.Getpid(), s.runID, port,
		time.Now().UnixMicro(), uptime/time.Second, uptime/(24*time.Hour))
}

func memoryInfo(t totals) string {
	return fmt.Sprintf("used_memory:%d\nused_memory_human:%s\nmaxmemory:%d\nmaxmemory_human:%s\nmaxmemory_policy:%s\n",
		t.stored, human(t.stored), t.capacity, human(t.capacity), evictionPolicy)
}

func (s *Server) statsInfo(t totals) string {
	counts := &s.counts
	return fmt.Sprintf("total_connections_received:%d\ntotal_commands_processed:%d\ntotal_net_input_bytes:%d\ntotal_net_output_bytes:%d\n"+
		"rejected_connections:%d\nexpired_keys:%d\nevicted_keys:%d\nkeyspace_hits:%d\nkeyspace_misses:%d\nhearth_members:%d\nhearth_members_counted:%d\n",
		counts.connections.Load(), counts.commands.Load(), counts.bytesIn.Load(), counts.bytesOut.Load(), counts.rejected.Load(),
		t.expirations, t.evictions, t.hits, t.misses, t.members, t.answered)
}

// keyspaceInfo has the avg_ttl of a Redis that has yet to sample any, because tools refuse a line without it.
func keyspaceInfo(t totals) string {
	var lines strings.Builder
	for db, keys := range t.keys {
		if keys > 0 {
			fmt.Fprintf(&lines, "db%d:keys=%d,expires=%d,avg_ttl=0\n", db, keys, t.expiring[db])
		}
	}
	return lines.String()
}

func human(bytes int64) string {
	if bytes < 1<<10 {
		return fmt.Sprint(bytes, "B")
	}
	amount, units := float64(bytes)/(1<<10), "KMGTP"
	for ; amount >= 1<<10 && len(units) > 1; units = units[1:] {
		amount /= 1 << 10
	}
	return fmt.Sprintf("%.2f%c", amount, units[0])
}
