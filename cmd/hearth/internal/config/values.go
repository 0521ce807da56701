package config

import (
	"errors"
	"fmt"
	"log/slog"
	"net/http"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"
	"unicode"

	"go.yaml.in/yaml/v3"

	"github.com/hearthcache/hearth/internal/secret"
	"github.com/hearthcache/hearth/internal/units"
	"github.com/hearthcache/hearth/node"
)

var (
	// Only names in capitals count, since a URL may well have ${key} or {key}.
	// Kubernetes leaves $(NAME) as it is if it has no such variable.
	unexpanded   = regexp.MustCompile(`\$\{[A-Z_][A-Z0-9_]*[}:?-]|\$\([A-Z_][A-Z0-9_]*\)|^\$[A-Z_][A-Z0-9_]*$`)
	wholeNumber  = regexp.MustCompile(`^(0|[1-9]\d*(_\d{3})*)$`)
	decimalShare = regexp.MustCompile(`^(\d*\.?\d+) ?(%?)$`)

	errUnexpanded = errors.New("has a $VARIABLE, which Hearth does not expand; write the value, or set the key's HEARTH_ variable")
	errNoValue    = errors.New("has no value; give it one, or remove it")
	// A node takes zero for "use the default", which is never what a person means by it.
	errZero = errors.New("must be more than zero; leave it out for the default")
)

// text reads one value. Its errors do not quote it, as it may be a secret.
func text(_ *reader, value *yaml.Node) (string, error) {
	trimmed := strings.TrimSpace(value.Value)
	switch {
	case value.Kind != yaml.ScalarNode:
		return "", errors.New("must be a single value; put it in quotes if it has [ ], { } or a colon and a space")
	case value.Style&yaml.TaggedStyle != 0 && value.Tag != "!!str" || value.Anchor != "" && value.Tag == "!!null":
		return "", errors.New("starts with ! or &, which YAML gives a meaning; put it in quotes")
	case isNull(value):
		return "", errNoValue
	case strings.ContainsRune(trimmed, unicode.ReplacementChar):
		return "", errors.New("is not valid text; save it as UTF-8")
	case strings.ContainsAny(trimmed, "“”‘’„"):
		return "", errors.New(`has typographic quotes; use plain ones (")`)
	case strings.ContainsFunc(trimmed, func(r rune) bool { return unicode.Is(unicode.Cf, r) }):
		return "", errors.New("has an invisible character in it; type it again")
	case unexpanded.MatchString(trimmed):
		return "", errUnexpanded
	}
	return trimmed, nil
}

// address reads a listener's address. The words of a switch would pass for host names.
func address(r *reader, value *yaml.Node) (string, error) {
	written, err := text(r, value)
	switch {
	case units.IsOff(written):
		return node.Off, nil
	case slices.Contains([]string{"no", "none", "disabled", "on", "yes", "true", "enabled"}, strings.ToLower(written)):
		return "", fmt.Errorf("%q is not an address; write one like :7400, or off", written)
	}
	return written, err
}

// parsed reads one value that is no secret.
func parsed[V any](value *yaml.Node, parse func(string) (V, error)) (V, error) {
	var result V
	written, err := text(nil, value)
	if err != nil {
		return result, err
	}
	if result, err = parse(written); err != nil {
		return result, fmt.Errorf("%.80q %w", written, err)
	}
	return result, nil
}

func positive[V int | int64 | time.Duration](value *yaml.Node, parse func(string) (V, error)) (V, error) {
	return parsed(value, func(written string) (V, error) {
		amount, err := parse(written)
		if err == nil && amount == 0 {
			err = errZero
		}
		return amount, err
	})
}

func count(_ *reader, value *yaml.Node) (int, error) {
	return positive(value, func(written string) (int, error) {
		number, err := strconv.ParseInt(strings.ReplaceAll(written, "_", ""), 10, 32)
		if err != nil || !wholeNumber.MatchString(written) {
			return 0, errors.New("is not a count; write a whole number from 1 to 2147483647, in plain digits")
		}
		return int(number), nil
	})
}

// database reads the number of a Redis database, whose range Validate checks.
func database(_ *reader, value *yaml.Node) (*int, error) {
	return parsed(value, func(written string) (*int, error) {
		number, err := strconv.Atoi(written)
		if err != nil || !wholeNumber.MatchString(written) {
			return nil, errors.New("is not a database; write a number from 0 to 15")
		}
		return &number, nil
	})
}

func size(_ *reader, value *yaml.Node) (int64, error) { return positive(value, units.ParseSize) }

func timeout(_ *reader, value *yaml.Node) (time.Duration, error) {
	return positive(value, units.ParseDuration)
}

// lifetime reads a duration that may be off.
func lifetime(_ *reader, value *yaml.Node) (time.Duration, error) {
	return parsed(value, units.ParseLifetime)
}

func share(_ *reader, value *yaml.Node) (float64, error) {
	return parsed(value, func(written string) (float64, error) {
		match := decimalShare.FindStringSubmatch(written)
		if match == nil {
			return 0, errors.New("is not a share; write it like 0.1 or 10%")
		}
		number, _ := strconv.ParseFloat(match[1], 64) // too large is +Inf, which Validate refuses
		if match[2] == "%" {
			number /= 100
		}
		return number, nil
	})
}

func positiveShare(r *reader, value *yaml.Node) (float64, error) {
	part, err := share(r, value)
	if err == nil && part == 0 {
		err = errZero
	}
	return part, err
}

func logLevel(_ *reader, value *yaml.Node) (slog.Level, error) { return parsed(value, ParseLevel) }

// ParseLevel reads the name of a log level.
func ParseLevel(name string) (slog.Level, error) {
	level, known := map[string]slog.Level{
		"debug": slog.LevelDebug, "info": slog.LevelInfo, "warn": slog.LevelWarn, "warning": slog.LevelWarn, "error": slog.LevelError,
	}[strings.ToLower(name)]
	if !known {
		return 0, errors.New("is not a level; use debug, info, warn or error")
	}
	return level, nil
}

func logFormat(_ *reader, value *yaml.Node) (string, error) {
	return parsed(value, func(written string) (string, error) {
		if format := strings.ToLower(written); format == "text" || format == "json" {
			return format, nil
		}
		return "", errors.New("is not a format; use text or json")
	})
}

// path reads a file's name, which in a config file is relative to that file.
func path(r *reader, value *yaml.Node) (string, error) {
	name, err := text(r, value)
	if err != nil || name == "" || r.dir == "" || filepath.IsAbs(name) {
		return name, err
	}
	return filepath.Join(r.dir, name), nil
}

// words reads a list, or a string with commas or spaces between the items.
func words(r *reader, value *yaml.Node) ([]string, error) {
	if isNull(value) {
		return nil, nil
	}
	items, err := texts(r, value)
	return strings.FieldsFunc(strings.Join(items, ","), func(r rune) bool { return r == ',' || unicode.IsSpace(r) }), err
}

// secrets reads a list, whose items are taken whole, or a string with commas
// or line breaks between the items.
func secrets(r *reader, value *yaml.Node) ([]string, error) {
	items, err := texts(r, value)
	if err != nil {
		return nil, err
	}
	if value.Kind == yaml.ScalarNode {
		items = strings.Split(strings.ReplaceAll(items[0], "\n", ","), ",")
		for i := range items {
			items[i] = strings.TrimSpace(items[i])
		}
	}
	// A template that left it blank must not leave the node open.
	if slices.Contains(items, "") {
		return nil, errors.New("is empty or has an empty item; fill it in, or remove it")
	}
	return items, nil
}

func texts(r *reader, value *yaml.Node) ([]string, error) {
	items := []*yaml.Node{value}
	if value.Kind == yaml.SequenceNode {
		items = value.Content
	}
	var list []string
	for _, item := range items {
		written, err := text(r, resolve(item))
		if err != nil && item != value {
			err = fmt.Errorf("item %d %w", len(list)+1, err)
		}
		if err != nil {
			return nil, err
		}
		list = append(list, written)
	}
	return list, nil
}

func headers(r *reader, value *yaml.Node) (map[string]string, error) {
	pairs, err := pairsOf(value)
	if err != nil {
		return nil, err
	}
	found := map[string]string{}
	for _, p := range pairs {
		name := http.CanonicalHeaderKey(p.name)
		if _, twice := found[name]; twice {
			return nil, fmt.Errorf("%s is set twice; keep one", quoteKey(name))
		}
		if found[name], err = text(r, p.value); secret.IsPlaceholder(found[name]) {
			err = errUnexpanded
		}
		if err != nil {
			return nil, fmt.Errorf("%s %w", quoteKey(name), err)
		}
	}
	return found, nil
}
