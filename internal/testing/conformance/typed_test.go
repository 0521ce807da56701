package conformance

import (
	"context"
	"encoding/json"
	"errors"
	"maps"
	"math"
	"strconv"

	"google.golang.org/protobuf/types/known/wrapperspb"

	"github.com/hearthcache/hearth/cache"
)

type user struct {
	Name string `json:"name"`
}

func typedValues(s *subject) {
	users, ann, bob := cache.NewTyped(s.c, cache.JSON[user]()), user{"Ann"}, user{"Bob"}
	is := func(want user) func(user, error) {
		return func(got user, err error) { s.Helper(); s.yes(got == want, err) }
	}
	s.ok(users.Set(s.ctx, "1", ann))
	s.holds("1", `{"name":"Ann"}`)
	is(ann)(users.Get(s.ctx, "1"))
	s.no(users.SetIfAbsent(s.ctx, "1", bob))
	is(bob)(users.GetOrLoad(s.ctx, "2", func(context.Context) (user, error) { return bob, nil }))
	is(bob)(users.Lookup(s.ctx, "2"))
	all, err := users.GetMany(s.ctx, []string{"1", "2", "3"})
	s.yes(maps.Equal(all, map[string]user{"1": ann, "2": bob}), err)
	got, entry, err := users.GetEntry(s.ctx, "1")
	is(ann)(got, err)
	s.yes(users.CompareAndSwap(s.ctx, "1", entry.Version, bob))
	is(bob)(users.Take(s.ctx, "1"))
	s.fails(errOf(users.Get(s.ctx, "1")), cache.ErrNotFound)

	// The empty message has no bytes, and is still a value.
	messages := cache.NewTyped(s.c, cache.Proto[wrapperspb.StringValue]())
	for _, want := range []string{"hello", ""} {
		s.ok(messages.Set(s.ctx, "m", wrapperspb.String(want)))
		message, err := messages.Get(s.ctx, "m")
		s.yes(message != nil && message.GetValue() == want, err)
	}
}

func typedFailures(s *subject) {
	floats := cache.NewTyped(s.c, cache.JSON[float64]())
	s.ok(floats.Set(s.ctx, "good", 1))
	err := floats.Set(s.ctx, "good", math.NaN())
	s.fails(err, cache.ErrCodec, "float64")
	_, kept := errors.AsType[*json.UnsupportedValueError](err)
	equal(s, "the codec's error is kept", kept, true)

	s.set("bad", "one")
	numbers := cache.NewTyped(s.c, cache.Codec[int]{
		Encode: func(n int) ([]byte, error) { return []byte(strconv.Itoa(n)), nil },
		Decode: func(data []byte) (int, error) { return strconv.Atoi(string(data)) },
	})
	s.fails(errOf(numbers.Get(s.ctx, "bad")), strconv.ErrSyntax)
	found, err := numbers.GetMany(s.ctx, []string{"bad", "good"})
	s.fails(err, cache.ErrCodec, `"bad"`)
	equal(s, "the rest of the batch came", maps.Equal(found, map[string]int{"good": 1}), true)
}
