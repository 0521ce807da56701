package conformance

import (
	"testing"
	"time"

	"go.uber.org/goleak"

	"github.com/hearthcache/hearth/client"
	"github.com/hearthcache/hearth/internal/testing/testcluster"
	"github.com/hearthcache/hearth/node"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

// way is how a test reaches the cluster. Those that depend on one node use the first.
type way string

const (
	sdk      way = "sdk"
	oneNode  way = "one_node"
	embedded way = "embedded"
	near     way = "near"
	// overGRPC is sdk with no direct pipes. In a simulation the nodes have none either.
	overGRPC way = "grpc"
)

var ways = []way{sdk, oneNode, embedded, near, overGRPC}

// nearMaxAge is so long that it never hides a lost invalidation.
const nearMaxAge = time.Hour

// open returns the named cache as w reaches it, beside the second node's view.
func (w way) open(t *testing.T, cluster *testcluster.Cluster, name string) *subject {
	t.Helper()
	s := &subject{T: t, way: w, ctx: t.Context(), cluster: cluster, other: cluster.Members[1].Cache(name)}
	defer func(was bool) { cluster.GRPCOnly = was }(cluster.GRPCOnly)
	cluster.GRPCOnly = w == overGRPC
	switch w {
	case embedded:
		s.handle = cluster.Members[0].Cache
	case oneNode:
		s.client = cluster.Client(client.Config{}, cluster.Members[0])
	case near:
		s.client = cluster.Client(client.Config{Near: client.NearConfig{MaxBytes: 8 << 20, MaxAge: nearMaxAge}})
	case sdk, overGRPC:
		s.client = cluster.Client(client.Config{})
	}
	if s.client != nil {
		s.handle = s.client.Cache
	}
	s.c = s.handle(name)
	return s
}

// setting changes a cluster before its nodes start.
type setting func(*testcluster.Cluster)

// simulate runs test on a simulated cluster of three, whose cache loads from a
// database if its Origin is fromHTTP, fromLoader or fromBatches. It runs beside other tests.
func (w way) simulate(t *testing.T, config node.CacheConfig, test func(s *subject), settings ...setting) {
	t.Helper()
	t.Parallel()
	testcluster.Simulate(t, func(t *testing.T, cluster *testcluster.Cluster) {
		db := newDatabase()
		switch config.Origin {
		case fromHTTP:
			config.Origin = cluster.Serve(db) + "/?key={key}"
		case fromLoader:
			config.Origin, config.Loader = "", db.load
		case fromBatches:
			config.Origin, config.BatchLoader = "", db.loadBatch
		}
		cluster.Config.Caches = map[string]node.CacheConfig{"c": config}
		cluster.GRPCOnly = w == overGRPC
		for _, change := range settings {
			change(cluster)
		}
		cluster.Grow(3)
		s := w.open(t, cluster, "c")
		s.db = db
		test(s)
	})
}

// eachWay simulates test once for every way.
func eachWay(t *testing.T, config node.CacheConfig, test func(s *subject), settings ...setting) {
	t.Helper()
	t.Parallel()
	for _, w := range ways {
		t.Run(string(w), func(t *testing.T) { w.simulate(t, config, test, settings...) })
	}
}

// TestOnLoopback runs the behaviours that need no clock, each in an empty cache.
// Its nodes keep leases in real time, so it does not share the process with the
// simulations, which take all the processor time that there is.
func TestOnLoopback(t *testing.T) {
	behaviours := map[string]func(*subject){
		"SetGetDelete":               setGetDelete,
		"EmptyIsNotAbsent":           emptyIsNotAbsent,
		"KeysAreAnyBytes":            keysAreAnyBytes,
		"CallersOwnTheirBytes":       callersOwnTheirBytes,
		"MetadataFollowsTheWrite":    metadataFollowsTheWrite,
		"ConditionalSets":            conditionalSets,
		"SwapAndTake":                swapAndTake,
		"VersionsGuardWrites":        versionsGuardWrites,
		"RacesHaveOneWinner":         racesHaveOneWinner,
		"Increment":                  increment,
		"IncrementsAddUp":            incrementsAddUp,
		"AbsentKeysStayAbsent":       absentKeysStayAbsent,
		"BatchesOfAnySize":           batchesOfAnySize,
		"BadKeySparesItsBatch":       badKeySparesItsBatch,
		"KeysCountAndFlush":          keysCountAndFlush,
		"KeysSurvivesWrites":         keysSurvivesWrites,
		"LargeValues":                largeValues,
		"LimitsAreNamed":             limitsAreNamed,
		"MistakesAreNamed":           mistakesAreNamed,
		"EndedContextChangesNothing": endedContextChangesNothing,
		"TypedValues":                typedValues,
		"TypedFailures":              typedFailures,
	}
	caches := map[string]node.CacheConfig{}
	for name := range behaviours {
		for _, w := range ways {
			caches[name+"."+string(w)] = node.CacheConfig{}
		}
	}
	cluster := testcluster.Start(t, 3, node.Config{Caches: caches})
	for _, w := range ways {
		// One client for all, so that a behaviour that harms the stream shows.
		shared := w.open(t, cluster, "default")
		for name, behaviour := range behaviours {
			t.Run(name+"/"+string(w), func(t *testing.T) {
				s, cacheName := *shared, name+"."+string(w)
				s.T, s.ctx, s.c, s.other = t, t.Context(), s.handle(cacheName), cluster.Members[1].Cache(cacheName)
				behaviour(&s)
			})
		}
	}
}
