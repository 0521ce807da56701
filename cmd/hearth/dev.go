package main

import (
	"fmt"
	"io"
	"net"
	"strings"

	"github.com/spf13/cobra"

	"github.com/hearthcache/hearth/cmd/hearth/internal/config"
	"github.com/hearthcache/hearth/cmd/hearth/internal/dev"
	"github.com/hearthcache/hearth/cmd/hearth/internal/serve"
	"github.com/hearthcache/hearth/internal/sample"
)

const mostDevNodes = 16

func newDev(env config.Environment) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "dev",
		Short: "Run a cluster and a sample origin on this machine",
		Long: `Run a cluster and a sample origin in one process, on loopback, and print
commands to try on them. It reads no config, and keeps nothing after Ctrl-C.`,
		Example: "  hearth dev\n  hearth dev --nodes 5 --log-level info",
		Args:    arguments(0, 0),
	}
	size := cmd.Flags().Int("nodes", 3, "`number` of nodes")
	levelName := cmd.Flags().String("log-level", "warn", "lowest `level` logged: debug, info, warn or error")
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		if *size < 1 || *size > mostDevNodes {
			return fmt.Errorf("%w: --nodes must be from 1 to %d", errUsage, mostDevNodes)
		}
		level, err := config.ParseLevel(*levelName)
		if err != nil {
			return fmt.Errorf("%w: --log-level %q %w", errUsage, *levelName, err)
		}
		ctx, _, release := serve.OnSignals(cmd.Context())
		defer release()
		logger, _ := (&config.Settings{LogLevel: level}).Logger(cmd.ErrOrStderr())
		return dev.Run(ctx, *size, logger, func(cluster dev.Cluster) { printTour(cmd.OutOrStdout(), cluster, env) })
	}
	return cmd
}

// addressFlag returns the flag that leads to addr, if a command would go elsewhere without it.
func addressFlag(flag, addr, usual, variable string) string {
	if addr == usual && variable == "" {
		return ""
	}
	return " " + flag + " " + addr
}

func printTour(w io.Writer, cluster dev.Cluster, env config.Environment) {
	first, last := cluster.Nodes[0].Addrs(), cluster.Nodes[len(cluster.Nodes)-1]
	var tour strings.Builder
	tour.WriteString("Hearth is running. The cache \"users\" loads from a sample origin.\n\n")
	nodes := newTable(&tour)
	fmt.Fprint(nodes, "  NODE\tCLIENTS\tDASHBOARD\tREDIS\n")
	for _, n := range cluster.Nodes {
		fmt.Fprintf(nodes, "  %s\t%s\thttp://%s/\t%s\n", n.Name(), n.Addrs().Client, n.Addrs().Admin, n.Addrs().Redis)
	}
	_ = nodes.Flush() // A Builder never fails.

	hearth := dev.Program()
	addr := addressFlag("--addr", first.Client, defaultClientAddr, env["HEARTH_ADDR"])
	admin := addressFlag("--admin", first.Admin, defaultAdminAddr, env["HEARTH_ADMIN"])
	step := func(title string, commands ...string) {
		fmt.Fprintf(&tour, "\n%s\n  $ %s\n", title, strings.Join(commands, "\n  $ "))
	}
	step("In another terminal, read a key twice, and see that the origin was asked once:",
		hearth+" get users 42"+addr,
		"curl http://"+first.Admin+"/v1/caches/users/keys/42",
		"curl "+cluster.Origin+"/stats")
	step("Store a value, and look at it and at the cluster:",
		hearth+" set default greeting hello --ttl 5m"+addr,
		hearth+" inspect default greeting"+addr,
		hearth+" status"+admin)
	if len(cluster.Nodes) > 1 {
		step("Take "+last.Name()+" away, and see that nothing is lost:",
			hearth+" drain --admin "+last.Addrs().Admin,
			hearth+" get default greeting"+addr)
	}
	fmt.Fprintf(w, "%s\nCtrl-C stops everything.\n", tour.String())
}

func newOrigin() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "origin",
		Short: "Run the sample origin",
		Long: `Run the sample origin. GET /users/KEY gives a made-up user, or 404 if KEY starts
with "missing". GET /stats gives the number of such requests.`,
		Example: "  hearth origin --listen :9000",
		Args:    arguments(0, 0),
	}
	listen := cmd.Flags().String("listen", ":9000", "`address` to serve on; with no host, on 127.0.0.1")
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		host, port, err := net.SplitHostPort(*listen)
		if err != nil {
			return fmt.Errorf("%w: --listen %q is not a host:port, like :9000", errUsage, *listen)
		}
		if host == "" {
			host = "127.0.0.1"
		}
		ctx, _, release := serve.OnSignals(cmd.Context())
		defer release()
		listener, err := new(net.ListenConfig).Listen(ctx, "tcp", net.JoinHostPort(host, port))
		if err != nil {
			return fmt.Errorf("cannot listen (choose another address with --listen): %w", err)
		}
		fmt.Fprintf(cmd.OutOrStdout(), "origin: http://%s/users/{key}\n", listener.Addr())
		return sample.Serve(ctx, listener)
	}
	return cmd
}
