// Package serve runs one node as a process of its own.
package serve

import (
	"cmp"
	"context"
	"errors"
	"log/slog"
	"os/signal"
	"syscall"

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

// Run runs a node until it stops by itself or drain ends. Then the node hands
// its partitions over, unless halt ends too. config needs its Logger and MaxMemory.
func Run(drain, halt context.Context, config node.Config) error {
	// In "hearth serve 2>&1 | tee log", Ctrl-C ends tee first, and the next log
	// line would end the node before it had drained.
	signal.Ignore(syscall.SIGPIPE)
	if largest := memory.LargestValue(config.MaxMemory); cmp.Or(config.MaxValueSize, wire.MaxValue) > largest {
		config.MaxValueSize = largest
		config.Logger.Info("max_value_size is lowered to what max_memory allows", slog.String("max_value_size", units.FormatSize(largest)))
	}
	config.RedisScripts, config.Postgres = lua.New(), postgres.New()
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

	select {
	case <-n.Done():
	case <-drain.Done():
		log.Info("stopping on a signal; a second one stops at once")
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
