package node

import (
	"context"
	"errors"
	"math"
	"strings"
	"testing"
	"time"
)

func TestDefaultsCompleteAddresses(t *testing.T) {
	for written, want := range map[string]string{
		"": "127.0.0.1:7400", ":0": "127.0.0.1:0", ":80": "127.0.0.1:80", Off: Off,
		"0.0.0.0": "0.0.0.0:7400", "cache-1": "cache-1:7400", "10.0.0.1:9": "10.0.0.1:9",
		"::": "[::]:7400", "::1": "[::1]:7400", "[::1]": "[::1]:7400", "[::1]:9": "[::1]:9",
	} {
		if got := (Config{Listen: written}).withDefaults().Listen; got != want {
			t.Errorf("%q became %q, want %q", written, got, want)
		}
	}
}

func TestDefaultsShareNothingWithTheCaller(t *testing.T) {
	given := Config{Join: []string{"a"}, Caches: map[string]CacheConfig{"users": {OriginHeaders: map[string]string{"A": "1"}}}}
	filled := given.withDefaults()
	given.Join[0], given.Caches["users"].OriginHeaders["A"] = "b", "2"
	if filled.Join[0] != "a" || filled.Caches["users"].OriginHeaders["A"] != "1" {
		t.Errorf("the caller's change reached the copy: %+v", filled)
	}
	if len(given.Caches) != 1 || filled.Caches["default"].MaxLoads != 256 {
		t.Errorf("the default cache belongs in the copy alone: given %v, filled %v", given.Caches, filled.Caches)
	}
}

func TestDefaultNameIsStableUnlessThePortIsNot(t *testing.T) {
	if name := (Config{}).withDefaults().Name; !strings.HasSuffix(name, "-7402") {
		t.Errorf("name = %q, want the gossip port at its end", name)
	}
	free := Config{Gossip: ":0"}
	first := free.withDefaults()
	if first.Name == free.withDefaults().Name || first.Name != first.withDefaults().Name {
		t.Errorf("%q must be drawn afresh for each node, and only once", first.Name)
	}
}

func TestValidateAcceptsWhatCanWork(t *testing.T) {
	for _, c := range []Config{
		{},
		{Listen: Off, Admin: Off, Gossip: ":0", Peer: ":0", Copies: 5, MaxMemory: 64 << 20},
		{Join: []string{"hearth.svc", "10.0.0.1", "10.0.0.1:7402", "::1", "[::1]:7402"}, Advertise: "fe80::1"},
		{Listen: "0.0.0.0", Security: Security{Insecure: []string{"listen"}}},
		{Caches: map[string]CacheConfig{"a": {RefreshAfter: time.Hour, Jitter: 1, Origin: "http://o/{key}"}}},
	} {
		if err := c.Validate(); err != nil {
			t.Errorf("%+v: %v", c, err)
		}
	}
}

func TestValidateNamesTheKeyAndTheValue(t *testing.T) {
	users := func(c CacheConfig) Config { return Config{Caches: map[string]CacheConfig{"users": c}} }
	loader := func(context.Context, string) (Loaded, error) { return Loaded{}, nil }
	for want, c := range map[string]Config{
		`name: "a b"`: {Name: "a b"},
		`listen: "7400" is not a host:port; write :7400`: {Listen: "7400"},
		`admin: "http://a:1" is not`:                     {Admin: "http://a:1"},
		`peer: the port in "127.0.0.1:70000"`:            {Peer: ":70000"},
		`gossip: "off" is only`:                          {Gossip: Off},
		`127.0.0.1:7401 is also the address of listen`:   {Listen: ":7401"},
		`join: "10.0.0.300"`:                             {Join: []string{"10.0.0.300"}},
		`advertise: "a:1"`:                               {Advertise: "a:1"},
		`copies: 6 is out of range`:                      {Copies: 6},
		`max_memory: 63MiB is too little`:                {MaxMemory: 63 << 20},
		`max_value_size: 17MiB`:                          {MaxValueSize: 17 << 20},
		`max_streams: -1 is negative`:                    {Limits: Limits{MaxStreams: -1}},
		`beyond loopback`:                                {Listen: "0.0.0.0"},
		`cache name "a/b"`:                               {Caches: map[string]CacheConfig{"a/b": {}}},
		`caches.users.ttl: -1s`:                          users(CacheConfig{TTL: -time.Second}),
		`caches.users.jitter: NaN`:                       users(CacheConfig{Jitter: math.NaN()}),
		`refresh_after: 5m is not below ttl (5m)`:        users(CacheConfig{TTL: 5 * time.Minute, RefreshAfter: 5 * time.Minute}),
		`caches.users.origin: the origin URL has no`:     users(CacheConfig{Origin: "http://o/"}),
		`has a Loader too`:                               users(CacheConfig{Origin: "http://o/{key}", Loader: loader}),
		`origin_headers: there is no origin`:             users(CacheConfig{OriginHeaders: map[string]string{"A": "b"}}),
		`origin_headers: the origin header Range`:        users(CacheConfig{Origin: "http://o/{key}", OriginHeaders: map[string]string{"Range": "b"}}),
	} {
		err := c.Validate()
		if !errors.Is(err, ErrInvalidConfig) || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "\n") {
			t.Errorf("got %v, want one ErrInvalidConfig with %q", err, want)
		}
	}
}
