// Package serve runs one node as a process of its own.
package serve

import (
	"cmp"
	"context"
	"errors"
	"io"
	"log/slog"
	"os"
	"os/signal"
	"syscall"

	"github.com/hearthcache/hearth/cmd/hearth/internal/config"
	"github.com/hearthcache/hearth/internal/memory"
	"github.com/hearthcache/hearth/internal/units"
	"github.com/hearthcache/hearth/internal/version"
	"github.com/hearthcache/hearth/internal/wire"
	"github.com/hearthcache/hearth/node"
	"github.com/hearthcache/hearth/node/lua"
	"github.com/hearthcache/hearth/node/postgres"
)

// ErrCutShort means that a drain was ended by a second signal.
var ErrCutShort = errors.New("stopped before the drain had finished")

// Run runs the node that settings, which were read from sources, describe. It
// logs to logs, and stops and reloads on signals.
func Run(ctx context.Context, sources config.Sources, settings config.Settings, logs io.Writer) error {
	// In "hearth serve 2>&1 | tee log", Ctrl-C ends tee first, and the next log
	// line would end the node before it had drained.
	signal.Ignore(syscall.SIGPIPE)
	log, level := settings.Logger(logs)
	for _, warning := range settings.Warnings {
		log.Warn(warning)
	}
	if lowered := complete(&settings.Node); lowered {
		log.Info("max_value_size is lowered to what max_memory allows", slog.String("max_value_size", units.FormatSize(settings.Node.MaxValueSize)))
	}
	settings.Node.Logger = log
	settings.Node.OnReload = (&reloader{sources: sources, started: settings, level: level}).reload

	drain, halt, hangUps, release := serverSignals(ctx, sources.Path() != "")
	defer release()
	return run(drain, halt, hangUps, settings.Node)
}

// complete adds what every server has, and reports whether it has lowered MaxValueSize.
func complete(c *node.Config) (lowered bool) {
	c.RedisScripts, c.Postgres = lua.New(), postgres.New()
	largest := memory.LargestValue(c.MaxMemory)
	if lowered = cmp.Or(c.MaxValueSize, wire.MaxValue) > largest; lowered {
		c.MaxValueSize = largest
	}
	return lowered
}

// run runs a node until it stops by itself or drain ends. Then the node hands
// its partitions over, unless halt ends too.
func run(drain, halt context.Context, reloads <-chan os.Signal, config node.Config) error {
	n, err := node.Start(memory.With(drain, memory.NewGovernor(config.MaxMemory)), config)
	if err != nil {
		if drain.Err() != nil {
			return nil //nolint:nilerr // Told to stop before it held anything.
		}
		return err
	}
	addrs, log := n.Addrs(), config.Logger
	log.Info("serving", slog.String("name", n.Name()),
		slog.String("listen", addrs.Client), slog.String("admin", addrs.Admin),
		slog.String("gossip", addrs.Gossip), slog.String("peer", addrs.Peer), slog.String("redis", addrs.Redis),
		slog.String("max_memory", units.FormatSize(config.MaxMemory)), slog.String("version", version.String()))

	for serving := true; serving; {
		select {
		case <-reloads:
			_, _ = config.OnReload(n) // It logs the outcome.
		case <-n.Done():
			serving = false
		case <-drain.Done():
			log.Info("stopping on a signal; a second one stops at once")
			serving = false
		}
	}
	switch err = n.Shutdown(halt); {
	case !errors.Is(err, node.ErrDrainIncomplete):
		return err
	case halt.Err() != nil:
		return ErrCutShort
	}
	// The node did as it was told, and a supervisor must not take that for a crash.
	log.Warn("stopped", slog.Any("error", err))
	return nil
}
