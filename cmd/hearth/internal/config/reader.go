package config

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"

	"go.yaml.in/yaml/v3"

	"github.com/hearthcache/hearth/internal/wire"
	"github.com/hearthcache/hearth/node"
	"github.com/hearthcache/hearth/node/postgres"
)

// fault is one thing wrong with the config, with its place.
type fault struct{ place, key, message string }

func (f *fault) Is(target error) bool { return target == node.ErrInvalidConfig }

func (f *fault) Error() string {
	return strings.Join(slices.DeleteFunc([]string{f.place, f.key, f.message}, func(part string) bool { return part == "" }), ": ")
}

// reader applies one source after another, and collects all their faults.
type reader struct {
	// source names the file, variable or flag being read, and dir is the
	// directory of a file.
	source, dir string
	// places says where each key was last set.
	places map[string]string
	faults []error
}

func (r *reader) place(line int) string {
	if r.dir == "" || line == 0 {
		return r.source
	}
	return fmt.Sprintf("%s:%d", r.source, line)
}

func (r *reader) fail(line int, key string, err error) {
	if err == nil {
		return
	}
	if at, ok := errors.AsType[*lineError](err); ok {
		line = at.line
	}
	r.faults = append(r.faults, &fault{r.place(line), key, err.Error()})
}

func (r *reader) file(into *Settings, source string) {
	root, err := parse(source)
	if err != nil {
		r.fail(0, "", err)
		return
	}
	if isNull(root) && r.source != "" {
		into.Warnings = append(into.Warnings, r.source+" has no settings in it")
	}
	readMapping(r, nodeKeys(), into, "", root)
}

// single reads the text of a variable or a flag.
func (r *reader) single(into *Settings, k key[Settings], source, written string) {
	r.source, r.dir = source, ""
	r.places[k.name] = source
	value, err := &yaml.Node{Kind: yaml.ScalarNode, Tag: "!!str", Value: written}, error(nil)
	switch {
	case k.name == "caches":
		value, err = parse(written)
	case isQuoted(strings.TrimSpace(written)):
		err = errors.New("the quotes are part of the value; remove them (an env file for Docker keeps them)")
	}
	if err == nil {
		err = k.set(r, into, value)
	}
	r.fail(0, "", err)
}

func isQuoted(text string) bool {
	return len(text) > 1 && (text[0] == '"' || text[0] == '\'') && text[0] == text[len(text)-1]
}

// readMapping sets the keys in mapping. Their full names start with prefix.
func readMapping[T any](r *reader, keys []key[T], into *T, prefix string, mapping *yaml.Node) {
	pairs, err := pairsOf(mapping)
	r.fail(mapping.Line, strings.TrimSuffix(prefix, "."), err)
	for _, p := range pairs {
		i := slices.IndexFunc(keys, func(k key[T]) bool { return k.name == p.name })
		if i < 0 {
			r.fail(p.line, strings.TrimSuffix(prefix, "."), unknownKey(p.name, namesOf(keys)))
			continue
		}
		r.places[prefix+p.name] = r.place(p.line)
		r.fail(p.line, prefix+p.name, keys[i].set(r, into, p.value))
	}
}

// caches changes only the keys that it names, so a variable can add a secret
// header to a cache that the file declares.
func (r *reader) caches(into *Settings, mapping *yaml.Node) error {
	pairs, err := pairsOf(mapping)
	if into.Node.Caches == nil {
		into.Node.Caches = map[string]node.CacheConfig{}
	}
	for _, p := range pairs {
		if err := wire.CheckCacheName(p.name); err != nil {
			r.fail(p.line, "caches", err)
			continue
		}
		settings := into.Node.Caches[p.name]
		readMapping(r, cacheKeys(), &settings, "caches."+p.name+".", p.value)
		into.Node.Caches[p.name] = settings
	}
	return err
}

// validate has the node check the result, and adds the place of each fault.
func (r *reader) validate(config node.Config) {
	config.Postgres = postgres.New()
	var all interface{ Unwrap() []error }
	if !errors.As(config.Validate(), &all) {
		return
	}
	for _, err := range all.Unwrap() {
		found := &fault{message: strings.TrimPrefix(err.Error(), node.ErrInvalidConfig.Error()+": ")}
		var keyed interface{ ConfigKey() string }
		if errors.As(err, &keyed) {
			// A fault in the credentials has no key, but most start with one.
			first, _, _ := strings.Cut(found.message, " ")
			found.place = r.places[cmp.Or(keyed.ConfigKey(), strings.TrimRight(first, ":,"))]
		}
		r.faults = append(r.faults, found)
	}
}
