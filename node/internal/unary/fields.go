package unary

import (
	"cmp"
	"fmt"
	"strings"
	"time"

	"google.golang.org/protobuf/types/known/durationpb"

	"github.com/hearthcache/hearth/cache"
	"github.com/hearthcache/hearth/transport"
)

// Keys, prefixes and values each come as text or as bytes, never as both.
type (
	keyed interface {
		GetKey() string
		GetKeyBytes() []byte
	}
	prefixed interface {
		GetPrefix() string
		GetPrefixBytes() []byte
	}
	valued interface {
		GetText() string
		GetValue() []byte
	}
)

func keyOf(m keyed) string { return cmp.Or(m.GetKey(), string(m.GetKeyBytes())) }

func prefixOf(m prefixed) string { return cmp.Or(m.GetPrefix(), string(m.GetPrefixBytes())) }

func valueOf(m valued) []byte {
	if m.GetText() != "" {
		return []byte(m.GetText())
	}
	return m.GetValue()
}

func optionsOf(m *transport.Options) ([]cache.Option, error) {
	options, err := lifetimesOf(m.GetTtl(), m.GetIdle())
	if len(m.GetMetadata()) > 0 {
		options = append(options, cache.WithMetadata(m.GetMetadata()))
	}
	return options, err
}

func lifetimesOf(ttl, idle *durationpb.Duration) ([]cache.Option, error) {
	var options []cache.Option
	for _, lifetime := range []struct {
		name   string
		given  *durationpb.Duration
		option func(time.Duration) cache.Option
	}{{"ttl", ttl, cache.WithTTL}, {"idle", idle, cache.WithIdle}} {
		if lifetime.given == nil {
			continue
		}
		if !lifetime.given.IsValid() {
			return nil, fmt.Errorf("%w: %s is not a valid duration", cache.ErrInvalid, lifetime.name)
		}
		options = append(options, lifetime.option(lifetime.given.AsDuration()))
	}
	return options, nil
}

// lifetimeField leaves unset a lifetime that is off.
func lifetimeField(d time.Duration) *durationpb.Duration {
	if d == 0 {
		return nil
	}
	return durationpb.New(d)
}

// text makes s fit for a string field, where one byte that is not UTF-8 would
// fail the whole message.
func text(s string) string { return strings.ToValidUTF8(s, "\uFFFD") }

func metadataField(metadata map[string]string) map[string]string {
	if len(metadata) == 0 {
		return nil
	}
	field := make(map[string]string, len(metadata))
	for name, value := range metadata {
		field[text(name)] = text(value)
	}
	return field
}

func entryField(e cache.Entry) *transport.Entry {
	return &transport.Entry{Value: e.Value, Metadata: metadataField(e.Metadata), Version: e.Version, Stale: e.Stale}
}
