package membership

import (
	"testing"

	"google.golang.org/protobuf/encoding/protowire"
)

// Releases must read each other's meta during a rolling upgrade.
const firstReleaseMeta = "\x01\x0a\x01a\x10\x07\x1a\x0a10.0.0.1:2\x22\x03p:3\x2a\x03c:0\x32\x00\x38\x01\x40\x01\x48\x02"

const pinnedMeta = firstReleaseMeta + "\x52\x05eu-1a\x58\x02\x60\x80\x8c\x8d\x9e\x02"

func TestMetaOfTheFirstReleaseHasNoTraits(t *testing.T) {
	want := meta{Member{"a", 7, "10.0.0.1:2", "p:3", "c:0", "", true, Traits{}}, 1, 2}
	if got, err := decodeMeta([]byte(firstReleaseMeta)); got != want || err != nil {
		t.Fatalf("got %+v, %v", got, err)
	}
}

func TestMetaIsPinnedAndSkipsFieldsFromLaterReleases(t *testing.T) {
	want := meta{Member{"a", 7, "10.0.0.1:2", "p:3", "c:0", "", true, Traits{"eu-1a", 2, 600e6}}, 1, 2}
	if got := string(encode(want.fields())); got != pinnedMeta {
		t.Fatalf("encoded as %q", got)
	}
	later := protowire.AppendString(protowire.AppendTag([]byte(pinnedMeta), 40, protowire.BytesType), "zone")
	if got, err := decodeMeta(later); got != want || err != nil {
		t.Fatalf("got %+v, %v", got, err)
	}
}

func TestBrokenMetaIsRefused(t *testing.T) {
	for _, data := range []string{"", "\x01", "\x02" + pinnedMeta[1:], pinnedMeta[:10], pinnedMeta + "\x08\x01", pinnedMeta + "\x2a\x01\xff"} {
		if m, err := decodeMeta([]byte(data)); err == nil {
			t.Errorf("%q was read as %+v", data, m)
		}
	}
}

func FuzzDecodeMeta(f *testing.F) {
	f.Add([]byte(pinnedMeta))
	f.Add(encode((&beacon{"10.0.0.1:2", 1 << 60, true, packProcesses(7)}).fields()))
	f.Add(encode((&claim{"a", "10.0.0.1:2", 5}).fields()))
	f.Fuzz(func(t *testing.T, data []byte) {
		_ = decode(data, new(beacon).fields())
		_ = decode(data, new(claim).fields())
		m, err := decodeMeta(data)
		if err != nil {
			return
		}
		if again, err := decodeMeta(encode(m.fields())); again != m || err != nil {
			t.Fatalf("%+v came back as %+v, %v", m, again, err)
		}
	})
}
