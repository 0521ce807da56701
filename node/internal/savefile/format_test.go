package savefile

import (
	"bytes"
	"encoding/binary"
	"errors"
	"os"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/hearthcache/hearth/internal/wire"
	"github.com/hearthcache/hearth/node/internal/replication/lineage"
)

const savedAt = wire.Time(wire.MaxLifetime)

// record is one call of a Sink.
type record struct {
	partition int
	entry     wire.Entry
	skipped   bool
	cache     string
	forgotten Forgotten
	summary   *lineage.Summary
}

type recorder struct {
	largest int
	records []record
}

func (r *recorder) Fits(size int) bool { return size <= r.largest }

func (r *recorder) Entry(partition int, e *wire.Entry) {
	kept := *e
	kept.Key, kept.Value, kept.Metadata = strings.Clone(e.Key), append([]byte(nil), e.Value...), append([]byte(nil), e.Metadata...)
	r.records = append(r.records, record{partition: partition, entry: kept})
}

func (r *recorder) Skipped(partition int, e *wire.Entry) {
	r.Entry(partition, e)
	r.records[len(r.records)-1].skipped = true
}

func (r *recorder) Forgotten(partition int, cache string, versions Forgotten) {
	r.records = append(r.records, record{partition: partition, cache: cache, forgotten: versions})
}

func (r *recorder) Complete(partition int, summary lineage.Summary) {
	r.records = append(r.records, record{partition: partition, summary: &summary})
}

func read(file []byte, at wire.Time, largest int) (Header, []record, error) {
	r, err := NewReader(bytes.NewReader(file))
	if err != nil {
		return Header{}, nil, err
	}
	sink := recorder{largest: largest}
	err = r.Read(at, &sink)
	return r.Header, sink.records, err
}

func write(header Header, records []record) []byte {
	var file bytes.Buffer
	w := NewWriter(&file, header, savedAt)
	for len(records) > 0 {
		last := slices.IndexFunc(records, func(r record) bool { return r.summary != nil })
		w.Partition(records[last].partition, *records[last].summary)
		for _, r := range records[:last] {
			if w.Cache(r.cache + r.entry.Cache); r.cache != "" {
				w.Forgotten(r.forgotten)
			} else {
				w.Entry(&r.entry)
			}
		}
		records = records[last+1:]
	}
	_ = w.Close() // A buffer cannot fail.
	return file.Bytes()
}

// sample uses every field of the format. It is what testdata/format1 holds, so it must not change.
func sample() (Header, []record) {
	const first, second = 1<<40 | 77, 2<<40 | 99
	header := Header{
		Cluster: "shop", Partitions: 4096, Members: []string{"node2", "node3"},
		Saved: Stamp{Wall: time.Unix(1_790_000_000, 123), Uptime: 36 * time.Hour, Boot: "5f0c7a52"},
	}
	line := lineage.Line{Root: first, Version: second + 9, Missed: 5, Epochs: []lineage.Epoch{
		{ID: first, Founder: 11}, {ID: second, ParentEnd: first + 3, Founder: 13, Survivors: []uint64{11, 1<<64 - 1}},
	}}
	return header, []record{
		{partition: 0, summary: &lineage.Summary{KnownEpoch: second, WrittenEpoch: first}},
		{partition: 7, entry: wire.Entry{
			Cache: "users", Key: "42", Value: []byte(`{"name":"x"}`), Metadata: wire.EncodeMetadata(map[string]string{"etag": "1"}),
			Version: first + 1, Traits: wire.Loaded, Hits: 300, TTL: time.Hour, Idle: time.Minute, PriorAge: time.Second,
			Created: savedAt.Add(-time.Minute), LastAccess: savedAt, RefreshAt: savedAt.Add(-1),
			StaleAt: savedAt.Add(59 * time.Minute), Expires: savedAt.Add(2 * time.Hour),
		}},
		{partition: 7, entry: wire.Entry{Cache: "users", Key: "gone\x00\xff", Version: second + 1, Traits: wire.Tombstone, Created: 1, Expires: savedAt + 1}},
		{partition: 7, cache: "users", forgotten: Forgotten{0: first + 2, 15: second + 2}},
		{partition: 7, entry: wire.Entry{Cache: "default", Key: "none", Version: second + 3, Traits: wire.Negative | wire.Loaded}},
		{partition: 7, summary: &lineage.Summary{Line: line, WasHolder: true, KnownEpoch: second}},
		{partition: 4095, entry: wire.Entry{Cache: "default", Key: "k", Value: []byte("v"), Version: second + 9}},
		{partition: 4095, summary: &lineage.Summary{Line: line}},
	}
}

// large is sample with values that span several blocks.
func large() (Header, []record) {
	header, records := sample()
	records[1].entry.Value = bytes.Repeat([]byte("a"), maxPayload+1000)
	records[6].entry.Value = bytes.Repeat([]byte("b"), 3*maxPayload)
	return header, records
}

func TestAFileOfFormat1IsReadAndWrittenAsItAlwaysWas(t *testing.T) {
	file, err := os.ReadFile("testdata/format1")
	if err != nil {
		t.Fatal(err)
	}
	wantHeader, want := sample()
	if header, got, err := read(file, savedAt, wire.MaxValue); err != nil || !reflect.DeepEqual(header, wantHeader) || !reflect.DeepEqual(got, want) {
		t.Errorf("got %+v\n%+v\n%v", header, got, err)
	}
	if !bytes.Equal(write(wantHeader, want), file) {
		t.Error("the writer has changed, which takes a new format")
	}
}

func TestTimesMoveToTheReadersClockAndNoneStaysNone(t *testing.T) {
	_, got, err := read(write(sample()), savedAt.Add(-time.Hour), wire.MaxValue)
	if e := got[1].entry; err != nil || e.Expires != savedAt.Add(time.Hour) || e.LastAccess != savedAt.Add(-time.Hour) {
		t.Errorf("got %+v, %v", e, err)
	}
	if e := got[2].entry; e.Created != 1 || e.LastAccess != 0 {
		t.Errorf("got %+v", e)
	}
}

func TestValueThatDoesNotFitIsSkippedAndTheRestIsRead(t *testing.T) {
	header, want := large()
	_, got, err := read(write(header, want), savedAt, 2*maxPayload)
	want[6].entry.Value, want[6].skipped = nil, true
	if err != nil || !reflect.DeepEqual(got, want) {
		t.Errorf("got %d records, %v", len(got), err)
	}
}

func TestHarmedFileGivesAnErrorAndNothingWrong(t *testing.T) {
	for name, content := range map[string]func() (Header, []record){"one block": sample, "several": large} {
		t.Run(name, func(t *testing.T) {
			header, want := content()
			file := write(header, want)
			check := func(harmed []byte, at int, causes ...error) {
				t.Helper()
				_, got, err := read(harmed, savedAt, wire.MaxValue)
				if !slices.ContainsFunc(causes, func(cause error) bool { return errors.Is(err, cause) }) {
					t.Fatalf("at byte %d: got %v", at, err)
				}
				if len(got) >= len(want) || len(got) > 0 && !reflect.DeepEqual(got, want[:len(got)]) {
					t.Fatalf("at byte %d: got %d records, and not just the first ones", at, len(got))
				}
			}
			for at := 0; at < len(file); at += 1 + len(file)/500 {
				check(file[:at], at, ErrCutShort)
				flipped := bytes.Clone(file)
				flipped[at] ^= 1 << (at % 8)
				check(flipped, at, ErrDamaged, ErrCutShort, ErrNotOurs, ErrNewer)
			}
			const block = blockHead + maxPayload
			if start := len(preamble(Format)) + 2*block; start < len(file) {
				check(slices.Concat(file[:start], file[start+block:]), start, ErrDamaged)
				check(file[:start], start, ErrCutShort)
			}
		})
	}
}

func TestNewerFileSaysItsFormat(t *testing.T) {
	file := write(sample())
	binary.LittleEndian.PutUint32(file[len(magic):], Format+1)
	if _, _, err := read(file, savedAt, 0); !errors.Is(err, ErrNewer) || !strings.Contains(err.Error(), "format 2") {
		t.Errorf("got %v", err)
	}
}

// FuzzReader takes its input as a file, and as the stream within one, since no
// fuzzer finds a checksum. What is read without an error must survive being written again.
func FuzzReader(f *testing.F) {
	file := write(sample())
	f.Add(file)
	f.Add(file[len(preamble(Format))+blockHead:])
	f.Fuzz(func(t *testing.T, data []byte) {
		var wrapped bytes.Buffer
		blocks := newBlockWriter(&wrapped)
		blocks.write(data[:len(data)/2])
		blocks.flush()
		blocks.write(data[len(data)/2:])
		blocks.flush()
		for _, file := range [][]byte{data, wrapped.Bytes()} {
			header, records, err := read(file, savedAt, maxPayload)
			for _, r := range records {
				if r.partition < 0 || r.partition >= header.Partitions || r.summary == nil && wire.CheckCacheName(r.cache+r.entry.Cache) != nil {
					t.Fatalf("got %+v", r)
				}
			}
			if err != nil || slices.ContainsFunc(records, func(r record) bool { return r.skipped }) {
				continue
			}
			if again, same, err := read(write(header, records), savedAt, maxPayload); err != nil || !reflect.DeepEqual(again, header) || !reflect.DeepEqual(same, records) {
				t.Fatalf("got %+v, and then %+v, %v", records, same, err)
			}
		}
	})
}
