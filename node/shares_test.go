package node_test

import (
	"errors"
	"math"
	"strings"
	"testing"

	"github.com/hearthcache/hearth/node"
)

func TestSharesThatCannotAddUpAreRefused(t *testing.T) {
	type caches = map[string]node.CacheConfig
	for want, declared := range map[string]caches{
		"b.min_share: the caches reserve 110% of the room (a 60%, b 50%)": {"a": {MinShare: 0.6}, "b": {MinShare: 0.5}},
		"a.min_share: 30% is more than max_share (20%)":                   {"a": {MinShare: 0.3, MaxShare: 0.2}},
		"a.min_share: 20 is out of range":                                 {"a": {MinShare: 20}},
		"a.max_share: -1 is out of range":                                 {"a": {MaxShare: -1}},
		"a.max_share: NaN is out of range":                                {"a": {MaxShare: math.NaN()}},
	} {
		if err := (node.Config{Caches: declared}).Validate(); !errors.Is(err, node.ErrInvalidConfig) || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
	whole := caches{"a": {MinShare: 0.1}, "b": {MinShare: 0.2, MaxShare: 0.2}, "c": {MinShare: 0.4}, "d": {MinShare: 0.3}}
	if err := (node.Config{Caches: whole}).Validate(); err != nil {
		t.Errorf("shares that add up to the whole were refused: %v", err)
	}
}
