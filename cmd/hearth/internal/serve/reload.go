package serve

import (
	"cmp"
	"errors"
	"log/slog"
	"slices"
	"sync"

	"github.com/hearthcache/hearth/cmd/hearth/internal/config"
	"github.com/hearthcache/hearth/node"
)

var errNoFile = errors.New("the node was started with no config file")

// reloader reads a server's config file again. Its flags and variables cannot have changed.
type reloader struct {
	sources config.Sources
	started config.Settings
	level   *slog.LevelVar
	// mu keeps an older reading of the file from being applied after a newer one.
	mu sync.Mutex
}

func (r *reloader) reload(n *node.Node) (node.Reloaded, error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	log := r.started.Node.Logger
	changes, err := r.apply(n)
	if err != nil {
		log.Error("the config was not reloaded, and nothing has changed", slog.Any("error", err))
		return node.Reloaded{}, err
	}
	log.Info("reloaded the config", slog.Any("added", changes.Added), slog.Any("changed", changes.Changed), slog.Any("removed", changes.Removed),
		slog.Any("log_level", r.level.Level()))
	if len(changes.NeedRestart) > 0 {
		log.Warn("some changes of the config need a restart", slog.Any("keys", changes.NeedRestart))
	}
	return changes, nil
}

func (r *reloader) apply(n *node.Node) (node.Reloaded, error) {
	if r.sources.Path() == "" {
		return node.Reloaded{}, errNoFile
	}
	settings, err := config.Load(r.sources)
	if err != nil {
		return node.Reloaded{}, err
	}
	complete(&settings.Node)
	changes, err := n.Reload(settings.Node)
	if err != nil {
		return node.Reloaded{}, err
	}
	r.level.Set(settings.LogLevel)
	if cmp.Or(settings.LogFormat, "text") != cmp.Or(r.started.LogFormat, "text") {
		changes.NeedRestart = append(changes.NeedRestart, "log_format")
		slices.Sort(changes.NeedRestart)
	}
	return changes, nil
}
