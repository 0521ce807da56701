package peerpb_test

import (
	"errors"
	"math"
	"math/rand/v2"
	"strings"
	"testing"

	"google.golang.org/protobuf/proto"

	"github.com/hearthcache/hearth/internal/testing/wiretest"
	"github.com/hearthcache/hearth/internal/wire"
	"github.com/hearthcache/hearth/node/internal/peerpb"
	"github.com/hearthcache/hearth/node/internal/store"
)

var changes = wiretest.Codec[wire.Change]{
	Frame: &peerpb.Frame{}, Kind: wire.KindChange, Decode: (*wire.Change).Decode,
	Encode: func(b *wire.Buffer, c *wire.Change) { b.Change(c, 0) },
	Most: map[string]uint64{
		"partition": math.MaxInt32, "kind": 255, "status": 255, "traits": 7, "ttl_nanos": math.MaxInt64, "idle_nanos": math.MaxInt64,
		"cache": wire.MaxCacheName, "key": wire.MaxKey, "metadata": wire.MaxEncodedMetadata, "prior_age_nanos": uint64(wire.UnknownAge),
	},
	Trim: func(c *wire.Change) {
		if c.Receipt.Writer == 0 {
			c.Receipt = wire.Receipt{}
		}
	},
	Generated: func(c *wire.Change) proto.Message {
		r := &c.Receipt
		return &peerpb.Change{
			Partition: uint32(c.Partition), Kind: uint32(c.Kind), Version: c.Version, Cache: c.Cache, Key: []byte(c.Key),
			Value: c.Value, Metadata: c.Metadata, Traits: uint32(c.Traits), Hits: c.Hits,
			TtlNanos: int64(c.TTL), IdleNanos: int64(c.Idle), Created: int64(c.Created), LastAccess: int64(c.LastAccess),
			Expires: int64(c.Expires), StaleAt: int64(c.StaleAt), RefreshAt: int64(c.RefreshAt), PriorAgeNanos: int64(c.PriorAge),
			Writer: r.Writer, Seq: r.Seq, Floor: r.Floor, Marks: uint32(r.Marks), Status: uint32(r.Status),
			Number: r.Number, Old: r.Old, AgeNanos: int64(r.Age),
		}
	},
}

var acks = wiretest.Codec[wire.Ack]{
	Frame: &peerpb.Frame{}, Kind: wire.KindAck, Decode: (*wire.Ack).Decode,
	Encode: func(b *wire.Buffer, a *wire.Ack) { b.Ack(*a) },
	Most:   map[string]uint64{"partition": math.MaxInt32},
	Generated: func(a *wire.Ack) proto.Message {
		return &peerpb.Ack{Partition: uint32(a.Partition), Version: a.Version}
	},
}

func TestHandWrittenCodecsAgreeWithTheGeneratedCode(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	for range 300 {
		changes.Agree(t, changes.Sample(random))
		acks.Agree(t, acks.Sample(random))
	}
}

func TestChangesTimesMoveOntoTheReceiversClockAndNoneStaysNone(t *testing.T) {
	var buffer wire.Buffer
	buffer.Change(&wire.Change{Entry: wire.Entry{Created: 10, LastAccess: 20, Expires: 30, StaleAt: 40, RefreshAt: 50, TTL: 60}}, -3)
	buffer.Change(&wire.Change{}, -3)
	var frame peerpb.Frame
	want := &peerpb.Frame{Changes: []*peerpb.Change{{Created: 7, LastAccess: 17, Expires: 27, StaleAt: 37, RefreshAt: 47, TtlNanos: 60}, {}}}
	if err := proto.Unmarshal(buffer.Bytes, &frame); err != nil || !proto.Equal(&frame, want) {
		t.Fatalf("got %v, %v", &frame, err)
	}
}

func TestChangeThatNoRecordCouldHoldIsMalformed(t *testing.T) {
	for name, change := range map[string]*peerpb.Change{
		"cache":    {Cache: strings.Repeat("c", wire.MaxCacheName+1)},
		"key":      {Key: make([]byte, wire.MaxKey+1)},
		"metadata": {Metadata: make([]byte, wire.MaxEncodedMetadata+1)},
		"ttl":      {TtlNanos: -1},
		"idle":     {IdleNanos: -1},
	} {
		if err := new(wire.Change).Decode(wire.Marshal(change)); !errors.Is(err, wire.ErrMalformed) {
			t.Errorf("%s: got %v", name, err)
		}
	}
}

// FuzzMoves follows a change as far as a receiver takes it: into the store.
func FuzzMoves(f *testing.F) {
	random := rand.New(rand.NewPCG(3, 4))
	for added := 0; added < 16; {
		if data := changes.Sample(random); len(data) < 400 {
			f.Add(data)
			added++
		}
	}
	f.Add(acks.Sample(random))
	records, err := store.New(store.Config{
		Partitions: 1, Capacity: 1 << 20, Clock: wire.NewClock(0), Lost: func(store.Record, wire.EventKind) {},
	})
	if err != nil {
		f.Fatal(err)
	}
	f.Cleanup(records.Close)
	cache := records.Cache("c")
	f.Fuzz(func(t *testing.T, data []byte) {
		changes.Survive(t, data)
		acks.Survive(t, data)
		var change wire.Change
		if change.Decode(data) != nil {
			return
		}
		change.Cache = cache.Name
		item := store.NewItem(0, cache, &change.Entry)
		got, want := changes.Generated(&wire.Change{Entry: records.Entry(&item)}), changes.Generated(&wire.Change{Entry: change.Entry})
		if !proto.Equal(got, want) {
			t.Fatalf("%v is stored as %v", want, got)
		}
		records.Put(&item)
		if records.Drop(0); records.Len(0) != 0 || cache.Bytes() != 0 || cache.Entries(0) != 0 {
			t.Fatalf("%v left %d bytes and %d entries behind", want, cache.Bytes(), cache.Entries(0))
		}
	})
}
