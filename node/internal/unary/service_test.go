package unary_test

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/types/known/durationpb"

	"github.com/hearthcache/hearth/cache"
	"github.com/hearthcache/hearth/internal/testing/testcluster"
	"github.com/hearthcache/hearth/node"
	"github.com/hearthcache/hearth/transport"
)

// In JSON, bytes are base64: "YQ==" is a, "Yg==" is b and "/w==" is 0xff.

func TestService(t *testing.T) {
	var largeLoads atomic.Int32
	cluster := testcluster.New(t)
	cluster.Partitions = 64
	cluster.Config.Caches = map[string]node.CacheConfig{
		"timed": {TTL: time.Hour}, "listed": {}, "watched": {},
		"echo": {Loader: func(_ context.Context, key string) (node.Loaded, error) {
			switch key {
			case "absent":
				return node.Loaded{}, cache.ErrNotFound
			case "broken":
				return node.Loaded{}, errors.New("the database is down")
			}
			return node.Loaded{Value: []byte(key), Metadata: map[string]string{"raw": "\xff"}}, nil
		}},
		"large": {Loader: func(context.Context, string) (node.Loaded, error) {
			largeLoads.Add(1)
			return node.Loaded{Value: make([]byte, 2<<20), NoStore: true}, nil
		}},
	}
	cluster.Grow(2)
	for name, test := range map[string]func(c caller){
		"OnlyGetLoads":                   onlyGetLoads,
		"WritesKeepTheirConditions":      writesKeepTheirConditions,
		"AnUnsetLifetimeIsNotZero":       anUnsetLifetimeIsNotZero,
		"ABatchHasAResultForEachKey":     aBatchHasAResultForEachKey,
		"BadRequestsNameTheirCause":      badRequestsNameTheirCause,
		"KeysCountAndFlushCoverTheCache": keysCountAndFlushCoverTheCache,
		"AWatchStartsWithItsHeaders":     aWatchStartsWithItsHeaders,
		"AValueOfTheLargestSizeFits":     aValueOfTheLargestSizeFits,
		"GetManyStopsReadingOnceFull":    func(c caller) { getManyStopsReadingOnceFull(c, &largeLoads) },
	} {
		t.Run(name, func(t *testing.T) { test(dial(t, cluster.Members[0])) })
	}
}

func (c caller) lookup(name, key string) *transport.Entry {
	c.t.Helper()
	response, err := c.Lookup(c.ctx, &transport.LookupRequest{Cache: name, KeyForm: &transport.LookupRequest_Key{Key: key}})
	must(c.t, err)
	return response.GetEntry()
}

func onlyGetLoads(c caller) {
	const key = `"cache": "echo", "key": "k"`
	for _, method := range []string{"Lookup", "Inspect", "Touch", "Take", "ResetLifetimes"} {
		c.fails(method, key, codes.NotFound, "not found")
	}
	response, err := c.Get(c.ctx, &transport.GetRequest{Cache: "echo", KeyForm: &transport.GetRequest_KeyBytes{KeyBytes: []byte("k")}})
	must(c.t, err)
	if entry := response.GetEntry(); string(entry.GetValue()) != "k" || entry.GetMetadata()["raw"] != "\uFFFD" || entry.GetVersion() != c.lookup("echo", "k").GetVersion() {
		c.t.Errorf("got %v", entry)
	}
	c.gives("Touch", key, ``)
	c.fails("Get", `"cache": "echo", "key": "absent"`, codes.NotFound, "not found")
}

func writesKeepTheirConditions(c caller) {
	const key = `"cache": "default", "key": "k"`
	c.gives("Set", key+`, "text": "a", "if_present": true`, ``)
	c.gives("Set", key+`, "text": "a", "if_absent": true`, `"stored": true`)
	c.gives("Set", key+`, "text": "b", "if_absent": true`, ``)
	c.gives("Set", key+`, "text": "b", "if_version": 0`, ``)
	c.gives("Delete", key+`, "if_version": 0`, ``)
	first := fmt.Sprintf(`, "if_version": "%d"`, c.lookup("default", "k").GetVersion())
	c.gives("Set", key+`, "value": "Yg=="`+first, `"stored": true`)
	c.gives("Delete", key+first, ``)
	c.gives("Swap", key, `"old_value": "Yg=="`)
	c.gives("Swap", key+`, "text": "a"`, `"old_value": ""`)
	c.fails("Increment", key+`, "delta": 1`, codes.FailedPrecondition, "not an integer")
	c.gives("Take", key, `"value": "YQ=="`)
	c.gives("Swap", key+`, "text": "40"`, ``)
	c.gives("Increment", key+`, "delta": 2`, `"sum": 42`)
	c.gives("Delete", key+fmt.Sprintf(`, "if_version": "%d"`, c.lookup("default", "k").GetVersion()), `"deleted": true`)
	c.fails("Lookup", key, codes.NotFound, "not found")
	c.gives("Delete", key, `"deleted": true`)
}

func anUnsetLifetimeIsNotZero(c caller) {
	const key = `"cache": "timed", "key": "k"`
	has := func(ttl, idle time.Duration) *transport.InspectResponse {
		c.t.Helper()
		got, err := c.Inspect(c.ctx, &transport.InspectRequest{Cache: "timed", KeyForm: &transport.InspectRequest_Key{Key: "k"}})
		must(c.t, err)
		if got.GetTtl().AsDuration() != ttl || got.GetIdle().AsDuration() != idle || (got.GetExpires() == nil) != (ttl+idle == 0) {
			c.t.Errorf("got %v, want ttl %v and idle %v", got, ttl, idle)
		}
		return got
	}
	c.gives("Set", key+`, "text": "abc", "options": {"idle": "600s", "metadata": {"by": "me"}}`, `"stored": true`)
	if got := has(time.Hour, 10*time.Minute); got.GetSize() != 3 || got.GetMetadata()["by"] != "me" {
		c.t.Errorf("got %v", got)
	}
	c.gives("SetLifetimes", key+`, "idle": "0s"`, ``)
	c.gives("ResetLifetimes", key, ``)
	has(time.Hour, 0)
	c.gives("Set", key+`, "options": {"ttl": "0s"}`, `"stored": true`)
	has(0, 0)
}

func aBatchHasAResultForEachKey(c caller) {
	const invalid = `{"error": {"reason": "REASON_INVALID", "message": "invalid argument: the key is empty"}}`
	const absent = `{"error": {"reason": "REASON_NOT_FOUND", "message": "not found"}}`
	c.gives("SetMany", `"cache": "default", "items": [{"key": "a", "text": "a"}, {}, {"key_bytes": "/w==", "value": "Yg=="}]`,
		`"results": [{}, `+invalid+`, {}]`)
	c.gives("GetMany", `"cache": "default", "keys_bytes": ["/w==", "Yg==", "YQ=="]`,
		`"results": [{"value": "Yg=="}, `+absent+`, {"value": "YQ=="}]`)
	c.gives("DeleteMany", `"cache": "default", "keys": ["", "a"]`, `"results": [`+invalid+`, {}]`)
	c.gives("GetMany", `"cache": "default", "keys": ["a"]`, `"results": [`+absent+`]`)
	c.gives("GetMany", `"cache": "default"`, ``)

	keys := make([]string, 1024)
	for i := range keys {
		keys[i] = fmt.Sprint(i)
	}
	response, err := c.GetMany(c.ctx, &transport.GetManyRequest{Cache: "echo", Keys: keys})
	must(c.t, err)
	if !slices.EqualFunc(response.GetResults(), keys, func(r *transport.Result, key string) bool { return string(r.GetValue()) == key }) {
		c.t.Errorf("a full batch gave %.300s", response)
	}
}

func badRequestsNameTheirCause(c caller) {
	const in = `"cache": "default", `
	c.fails("Get", `"cache": "usres", "key": "k"`, codes.FailedPrecondition, "usres")
	c.fails("GetMany", `"cache": "usres", "keys": ["k"]`, codes.FailedPrecondition, "usres")
	c.fails("Flush", `"cache": "usres"`, codes.FailedPrecondition, "usres")
	c.fails("Get", `"key": "k"`, codes.InvalidArgument, "cache name")
	c.fails("DeleteMany", `"keys": ["k"]`, codes.InvalidArgument, "cache name")
	c.fails("Get", `"cache": "default"`, codes.InvalidArgument, "key is empty")
	c.fails("Get", in+`"key": "`+strings.Repeat("k", 16385)+`"`, codes.InvalidArgument, "16384")
	c.fails("Set", in+`"key": "k", "options": {"ttl": "-1s"}`, codes.InvalidArgument, "negative")
	c.fails("GetMany", in+`"keys": ["a"], "keys_bytes": ["Yg=="]`, codes.InvalidArgument, "not both")
	c.fails("DeleteMany", in+`"keys": [`+strings.Repeat(`"k", `, 1024)+`"k"]`, codes.InvalidArgument, "1024")
	c.fails("SetMany", in+`"items": [`+strings.Repeat(`{}, `, 1024)+`{}]`, codes.InvalidArgument, "1024")
	c.fails("Get", `"cache": "echo", "key": "broken"`, codes.Unavailable, "the database is down")

	_, err := c.SetLifetimes(c.ctx, &transport.SetLifetimesRequest{Cache: "default", Idle: &durationpb.Duration{Seconds: 1, Nanos: -1}})
	if status.Code(err) != codes.InvalidArgument || !strings.Contains(err.Error(), "idle is not a valid duration") {
		c.t.Errorf("a malformed duration gave %v", err)
	}
}

func keysCountAndFlushCoverTheCache(c caller) {
	c.gives("SetMany", `"cache": "listed", "items": [{"key": "a"}, {"key": "b"}, {"key_bytes": "Yf8="}]`, `"results": [{}, {}, {}]`)
	c.gives("Count", `"cache": "listed"`, `"count": 3`)
	stream, err := c.Keys(c.ctx, &transport.KeysRequest{Cache: "listed", PrefixForm: &transport.KeysRequest_Prefix{Prefix: "a"}})
	must(c.t, err)
	var keys []string
	for key, err := stream.Recv(); !errors.Is(err, io.EOF); key, err = stream.Recv() {
		must(c.t, err)
		keys = append(keys, key.GetKey()+"|"+string(key.GetKeyBytes()))
	}
	if slices.Sort(keys); !slices.Equal(keys, []string{"a|", "|a\xff"}) {
		c.t.Errorf("got the keys %q", keys)
	}
	c.gives("Flush", `"cache": "listed"`, ``)
	c.gives("Count", `"cache": "listed"`, `"count": 0`)
}

func aWatchStartsWithItsHeaders(c caller) {
	stream, err := c.Watch(c.ctx, &transport.WatchRequest{Cache: "watched", PrefixForm: &transport.WatchRequest_PrefixBytes{PrefixBytes: []byte{0xff}}})
	must(c.t, err)
	_, err = stream.Header()
	must(c.t, err)
	c.gives("Set", `"cache": "watched", "key": "unwatched"`, `"stored": true`)
	c.gives("Set", `"cache": "watched", "key_bytes": "/w==", "text": "a"`, `"stored": true`)
	c.gives("Delete", `"cache": "watched", "key_bytes": "/w=="`, `"deleted": true`)
	for _, kind := range []transport.EventKind{transport.EventKind_EVENT_KIND_SET, transport.EventKind_EVENT_KIND_DELETE} {
		event, err := stream.Recv()
		must(c.t, err)
		if event.GetKind() != kind || string(event.GetKeyBytes()) != "\xff" || string(event.GetValue()) != "a" || event.GetVersion() == 0 {
			c.t.Errorf("got %v, want %v", event, kind)
		}
	}
}

func aValueOfTheLargestSizeFits(c caller) {
	value := bytes.Repeat([]byte{'v'}, 16<<20+1)
	set := func(value []byte) error {
		_, err := c.Set(c.ctx, &transport.SetRequest{
			Cache: "default", KeyForm: &transport.SetRequest_Key{Key: "largest"}, ValueForm: &transport.SetRequest_Value{Value: value},
		})
		return err
	}
	must(c.t, set(value[1:]))
	if err := set(value); status.Code(err) != codes.InvalidArgument || !strings.Contains(err.Error(), "max_value_size") {
		c.t.Errorf("one byte more gave %v", err)
	}
	response, err := c.GetMany(c.ctx, &transport.GetManyRequest{Cache: "default", Keys: []string{"largest"}})
	must(c.t, err)
	if got := response.GetResults()[0]; !bytes.Equal(got.GetValue(), value[1:]) {
		c.t.Errorf("got %d bytes and the error {%v}", len(got.GetValue()), got.GetError())
	}
}

func getManyStopsReadingOnceFull(c caller, loads *atomic.Int32) {
	const fit = 8
	keys := make([]string, 100)
	for i := range keys {
		keys[i] = fmt.Sprint(i)
	}
	response, err := c.GetMany(c.ctx, &transport.GetManyRequest{Cache: "large", Keys: keys})
	must(c.t, err)
	for i := range keys {
		result := response.GetResults()[i]
		tooLarge := result.GetError().GetReason() == transport.Reason_REASON_TOO_LARGE
		if tooLarge != (i >= fit) || (len(result.GetValue()) == 2<<20) != (i < fit) {
			c.t.Fatalf("result %d has %d bytes and the error {%v}", i, len(result.GetValue()), result.GetError())
		}
	}
	if got := loads.Load(); got > fit+1 {
		c.t.Errorf("%d values were read for a response that holds %d", got, fit)
	}
}

func TestAWatchEndsWhenItsNodeStops(t *testing.T) {
	cluster := testcluster.New(t)
	cluster.Partitions = 64
	cluster.Grow(1)
	c := dial(t, cluster.Members[0])
	stream, err := c.Watch(c.ctx, &transport.WatchRequest{Cache: "default"})
	must(t, err)
	_, err = stream.Header()
	must(t, err)
	cluster.Drain(cluster.Members[0])
	if event, err := stream.Recv(); status.Code(err) != codes.Unavailable {
		t.Errorf("got {%v} and %v, want Unavailable", event, err)
	}
}
