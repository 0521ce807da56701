package config

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"path/filepath"
	"strings"

	"github.com/hearthcache/hearth/internal/textfile"
	"github.com/hearthcache/hearth/internal/units"
	"github.com/hearthcache/hearth/node"
)

// Sources are where settings come from.
type Sources struct {
	// File is the path of the config file. The default is HEARTH_CONFIG, or none.
	File string
	Env  Environment
	// Flags has the flags that were given, by the names in [Flags].
	Flags map[string]string
	// MemoryLimit is the container's, in bytes, or zero.
	MemoryLimit int64
	// LimitIsShared says that the limit is a parent cgroup's, and not for this
	// process alone. It can then lower the default of max_memory, but not raise it.
	LimitIsShared bool
}

// Path returns the config file that is read, or nothing.
func (s *Sources) Path() string {
	return cmp.Or(s.File, strings.TrimSpace(s.Env[variableOf("config")]))
}

// Settings is all that a server needs. Node has no Logger, and of the defaults
// only MaxMemory is filled in.
type Settings struct {
	Node      node.Config
	LogLevel  slog.Level
	LogFormat string
	// Warnings are about what is allowed, but likely a mistake.
	Warnings []string
}

// Logger returns a logger with the format that was asked for, and its level, which may be changed.
func (s *Settings) Logger(w io.Writer) (*slog.Logger, *slog.LevelVar) {
	level := new(slog.LevelVar)
	level.Set(s.LogLevel)
	options := &slog.HandlerOptions{Level: level}
	if s.LogFormat == "json" {
		return slog.New(slog.NewJSONHandler(w, options)), level
	}
	return slog.New(slog.NewTextHandler(w, options)), level
}

// Load reads and validates the settings. Its error is a node.ErrInvalidConfig
// with one line for each fault.
func Load(from Sources) (Settings, error) {
	file := from.Path()
	if file == "" {
		return load(from, "", "")
	}
	source, err := textfile.Read(file)
	if err != nil {
		return Settings{}, &fault{message: "cannot read the config file: " + err.Error()}
	}
	return load(from, file, source)
}

func load(from Sources, file, source string) (Settings, error) {
	var settings Settings
	r := &reader{source: file, dir: filepath.Dir(file), places: map[string]string{}}
	r.file(&settings, source)
	for _, k := range nodeKeys() {
		if written, set := from.Env[variableOf(k.name)]; set {
			r.single(&settings, k, variableOf(k.name), written)
		}
		if written, set := from.Flags[flagOf(k.name)]; set {
			r.single(&settings, k, "--"+flagOf(k.name), written)
		}
	}
	warnings, err := from.Env.Check()
	settings.Warnings = append(settings.Warnings, warnings...)
	if err != nil {
		r.faults = append(r.faults, err)
	}
	// Validating what was only half read would report faults that are not there.
	if len(r.faults) == 0 {
		r.fitMemory(&settings, from.MemoryLimit, from.LimitIsShared)
		r.validate(settings.Node)
	}
	if len(r.faults) > 0 {
		return Settings{}, errors.Join(r.faults...)
	}
	return settings, nil
}

// fitMemory defaults max_memory, or holds it against the container's limit.
func (r *reader) fitMemory(s *Settings, limit int64, shared bool) {
	const usual = 512 * units.MiB
	switch memory := &s.Node.MaxMemory; {
	case limit == 0, shared && *memory == 0 && limit/5*4 >= usual:
		*memory = cmp.Or(*memory, usual)
	case *memory == 0:
		*memory = max(limit/5*4/units.MiB, 1) * units.MiB
		r.places["max_memory"] = "0.8 of the container's limit of " + units.RoundSize(limit)
	case *memory > limit/11*10:
		s.Warnings = append(s.Warnings, fmt.Sprintf("the process may use 1.1 times max_memory (%s), which is more than the container's limit of %s",
			units.RoundSize(*memory), units.RoundSize(limit)))
	}
}
