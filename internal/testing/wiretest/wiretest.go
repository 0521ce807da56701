// Package wiretest holds a hand-written codec of package wire to the generated
// protobuf code of the same message.
package wiretest

import (
	"math/rand/v2"
	"testing"

	"google.golang.org/protobuf/encoding/protowire"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"

	"github.com/hearthcache/hearth/internal/wire"
)

// Codec describes the two forms of one message, W being the hand-written one.
type Codec[W any] struct {
	// Frame is the generated frame, whose field Kind holds the message.
	Frame  proto.Message
	Kind   wire.Kind
	Encode func(*wire.Buffer, *W)
	Decode func(*W, []byte) error
	// Generated copies every field into the generated form.
	Generated func(*W) proto.Message
	// Trim, if set, clears the fields that Encode leaves out by design.
	Trim func(*W)
	// Most bounds numbers and lengths by field name, where Decode does.
	Most map[string]uint64
}

// Checker is a Codec of any message.
type Checker interface {
	Sample(random *rand.Rand) []byte
	Agree(t *testing.T, data []byte)
	Survive(t *testing.T, data []byte)
}

// Sample returns the generated encoding of a random legal message. It goes by
// the .proto file, so it also fills a field that the codec has never heard of.
func (c Codec[W]) Sample(random *rand.Rand) []byte {
	message := c.Generated(new(W)).ProtoReflect().New()
	for i := range message.Descriptor().Fields().Len() {
		if field := message.Descriptor().Fields().Get(i); random.IntN(4) > 0 {
			message.Set(field, c.randomValue(random, field))
		}
	}
	return wire.Marshal(message.Interface())
}

func (c Codec[W]) randomValue(random *rand.Rand, field protoreflect.FieldDescriptor) protoreflect.Value {
	n := random.Uint64() >> []int{0, random.IntN(64)}[random.IntN(2)]
	if field.Kind() == protoreflect.BytesKind || field.Kind() == protoreflect.StringKind {
		n = random.Uint64N(1 << random.IntN(16)) // on both sides of the size that is spliced
	}
	if most, bounded := c.Most[string(field.Name())]; bounded {
		n %= most + 1
	}
	switch field.Kind() {
	case protoreflect.BoolKind:
		return protoreflect.ValueOf(true)
	case protoreflect.Uint32Kind:
		return protoreflect.ValueOf(uint32(n))
	case protoreflect.Int64Kind, protoreflect.Sfixed64Kind:
		return protoreflect.ValueOf(int64(n))
	case protoreflect.BytesKind:
		return protoreflect.ValueOf(randomBytes(random, n, 0xff))
	case protoreflect.StringKind:
		return protoreflect.ValueOf(string(randomBytes(random, n, 0x7f)))
	default:
		return protoreflect.ValueOf(n)
	}
}

func randomBytes(random *rand.Rand, n uint64, mask byte) []byte {
	data := make([]byte, n)
	for i := range data {
		data[i] = byte(random.Uint32()) & mask
	}
	return data
}

// Agree checks that both codecs read the same from a legal message, whatever
// fields a later release has added, and that the generated one reads the same
// again from what the hand-written one writes.
func (c Codec[W]) Agree(t *testing.T, data []byte) {
	t.Helper()
	var value W
	want := c.Generated(&value)
	if err := proto.Unmarshal(data, want); err != nil {
		t.Fatal(err)
	}
	later := protowire.AppendVarint(protowire.AppendTag(nil, 100, protowire.VarintType), 1)
	later = protowire.AppendFixed32(protowire.AppendTag(later, 101, protowire.Fixed32Type), 1)
	later = protowire.AppendFixed64(protowire.AppendTag(append(later, data...), 257, protowire.Fixed64Type), 1)
	later = protowire.AppendString(protowire.AppendTag(later, 258, protowire.BytesType), "later")
	for _, encoded := range [][]byte{data, later} {
		if err := c.Decode(&value, encoded); err != nil || !proto.Equal(c.Generated(&value), want) {
			t.Fatalf("decoded %.500v, %v\nwant    %.500v", c.Generated(&value), err, want)
		}
	}

	frame := c.Frame.ProtoReflect().New()
	if err := proto.Unmarshal(c.frame(t, &value), frame.Interface()); err != nil {
		t.Fatal(err)
	}
	field := frame.Descriptor().Fields().ByNumber(protowire.Number(c.Kind))
	got := frame.Get(field)
	if field.IsList() {
		got = got.List().Get(0)
	}
	if !proto.Equal(got.Message().Interface(), c.Generated(&value)) {
		t.Fatalf("encoded %.500v\nwant    %.500v", got.Message().Interface(), c.Generated(&value))
	}
}

// Survive checks that any bytes are either refused, or read as a message that
// keeps its meaning when it is passed on.
func (c Codec[W]) Survive(t *testing.T, data []byte) {
	t.Helper()
	var value, again W
	if c.Decode(&value, data) != nil {
		return
	}
	messages := wire.Walk(c.frame(t, &value))
	if !messages.Next() || messages.Kind() != c.Kind {
		t.Fatalf("%+v gave a frame without it", value)
	}
	if err := c.Decode(&again, messages.Bytes); err != nil || !proto.Equal(c.Generated(&again), c.Generated(&value)) {
		t.Fatalf("%+v came back as %+v, %v", value, again, err)
	}
	if messages.Next() || messages.Err() != nil {
		t.Fatalf("%+v gave a frame with more in it", value)
	}
}

// frame encodes value, and then trims it.
func (c Codec[W]) frame(t *testing.T, value *W) []byte {
	t.Helper()
	var buffer wire.Buffer
	c.Encode(&buffer, value)
	if c.Trim != nil {
		c.Trim(value)
	}
	data := Flatten(&buffer)
	if len(data) != buffer.Len() {
		t.Fatalf("Len is %d for %d bytes", buffer.Len(), len(data))
	}
	return data
}

// Flatten returns the bytes of a frame, with its splices in place.
func Flatten(buffer *wire.Buffer) []byte {
	var data []byte
	from := 0
	for _, splice := range buffer.Splices {
		data, from = append(append(data, buffer.Bytes[from:splice.At]...), splice.Data...), splice.At
	}
	return append(data, buffer.Bytes[from:]...)
}
