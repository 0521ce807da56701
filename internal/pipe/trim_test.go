package pipe

import (
	"bytes"
	"errors"
	"slices"
	"testing"

	"pgregory.net/rapid"

	"github.com/hearthcache/hearth/internal/wire"
)

const trimLimit = 200

func trim(frame []byte, step int) ([]byte, error) {
	t := trimmer{limit: trimLimit, total: len(frame)}
	for part := range slices.Chunk(frame, step) {
		if err := t.write(part); err != nil {
			return nil, err
		}
	}
	return t.frame, nil
}

func TestTrimmingLeavesOutJustTheLargeFieldsWhereverThePartsEnd(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		size := rapid.SampledFrom([]int{0, 1, trimLimit, trimLimit + 1, 5 * trimLimit})
		var sent wire.Buffer
		var changes []wire.Change
		for i := range rapid.IntRange(1, 4).Draw(t, "changes") {
			changes = append(changes, wire.Change{
				Partition: 300 + i, Kind: wire.ChangePut,
				Entry:   wire.Entry{Key: "k", Version: 1 << 40, Value: bytes.Repeat([]byte("v"), size.Draw(t, "value"))},
				Receipt: wire.Receipt{Writer: 7, Seq: 9, Old: bytes.Repeat([]byte("o"), size.Draw(t, "old"))},
			})
			sent.Change(&changes[i], 0)
		}
		frame, err := trim(sent.Bytes, rapid.IntRange(1, len(sent.Bytes)).Draw(t, "step"))
		if err != nil {
			t.Fatal(err)
		}

		messages := wire.Walk(frame)
		for _, want := range changes {
			if !messages.Next() {
				t.Fatalf("the frame ends early: %v", messages.Err())
			}
			trimmed := Trimmed{Kind: messages.Kind(), Message: messages.Bytes}
			if messages.Kind() == KindTrimmed {
				err = trimmed.Decode(messages.Bytes)
			}
			omitted := 0
			if lacks := len(want.Value) > trimLimit; lacks != trimmed.Lacks(6) {
				t.Fatalf("a value of %d bytes is lacking: %t", len(want.Value), !lacks)
			} else if lacks {
				omitted, want.Value = len(want.Value), nil
			}
			if lacks := len(want.Receipt.Old) > trimLimit; lacks != trimmed.Lacks(23) {
				t.Fatalf("an old value of %d bytes is lacking: %t", len(want.Receipt.Old), !lacks)
			} else if lacks {
				omitted, want.Receipt.Old = omitted+len(want.Receipt.Old), nil
			}
			if (messages.Kind() == KindTrimmed) != (omitted > 0) {
				t.Fatalf("a message that has lost %d bytes is of kind %d", omitted, messages.Kind())
			}
			var kept wire.Buffer
			kept.Change(&want, 0)
			expected := wire.Walk(kept.Bytes)
			expected.Next()
			if err != nil || trimmed.Kind != wire.KindChange || trimmed.Omitted != omitted || !bytes.Equal(trimmed.Message, expected.Bytes) {
				t.Fatalf("got %+v (error %v), want %x without %d bytes", trimmed, err, expected.Bytes, omitted)
			}
		}
		if messages.Next() || messages.Err() != nil {
			t.Fatalf("the frame goes on: %v", messages.Err())
		}
	})
}

func TestAControlMessageIsNeverTrimmed(t *testing.T) {
	sent := frameOf(wire.KindControl, string(make([]byte, 5*trimLimit)))
	if frame, err := trim(sent, 7); err != nil || !bytes.Equal(frame, sent) {
		t.Errorf("%d of %d bytes are left (error %v)", len(frame), len(sent), err)
	}
}

func FuzzTrim(f *testing.F) {
	var sent wire.Buffer
	sent.Request(&wire.Request{Op: wire.OpSet, Key: "k", Value: make([]byte, 2*trimLimit)}, 1, 0)
	f.Add(sent.Bytes)
	f.Add(sent.Bytes[:len(sent.Bytes)-1])
	f.Add(append(slices.Clone(sent.Bytes), 0x80))
	f.Add(frameOf(wire.KindRequest, string(bytes.Repeat([]byte{0xff}, 2*trimLimit))))
	f.Fuzz(func(t *testing.T, sent []byte) {
		frame, err := trim(sent, 3)
		messages := wire.Walk(frame)
		for messages.Next() {
		}
		if err != nil && !errors.Is(err, wire.ErrMalformed) || messages.Err() != nil {
			t.Errorf("trimming gives %v, and a frame with %v", err, messages.Err())
		}
	})
}
