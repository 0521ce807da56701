package pipe

import (
	"encoding/binary"
	"fmt"
	"math"
	"slices"

	"google.golang.org/protobuf/encoding/protowire"

	"github.com/hearthcache/hearth/internal/memory"
	"github.com/hearthcache/hearth/internal/wire"
)

// KindTrimmed is the kind under which a Handler gets a [Trimmed]. No sender uses it.
const KindTrimmed wire.Kind = 254

const (
	// A Trimmed is encoded as kind(1) omitted(4) fields(8) message.
	trimmedHeader = 13
	// maxFieldHeader is a tag, and then a number or a length.
	maxFieldHeader = 2 * binary.MaxVarintLen64
	// headerRoom is left before a message until it is known what it has lost.
	headerRoom = maxFieldHeader + trimmedHeader
)

// Trimmed is a message without the fields that were too large for this end to
// hold. They were discarded as they arrived, which needs no help from the sender.
type Trimmed struct {
	Kind    wire.Kind
	Message []byte
	// Omitted is the bytes of the discarded fields.
	Omitted int
	// fields has a bit for the number of each.
	fields uint64
}

// Decode replaces t with what a Handler got as KindTrimmed.
func (t *Trimmed) Decode(data []byte) error {
	if len(data) < trimmedHeader {
		return wire.ErrMalformed
	}
	*t = Trimmed{
		Kind: wire.Kind(data[0]), Omitted: int(binary.LittleEndian.Uint32(data[1:])),
		fields: binary.LittleEndian.Uint64(data[5:]), Message: data[trimmedHeader:],
	}
	return nil
}

// Lacks reports whether the field with that number was discarded.
func (t *Trimmed) Lacks(field protowire.Number) bool { return t.fields&(1<<field) != 0 }

// trimmer copies a frame as its parts arrive, leaving out each field of a
// message that has more than limit bytes.
type trimmer struct {
	limit    int
	governor *memory.Governor
	// total is the size of the frame as it was sent, and read how much has arrived.
	total, read int
	frame       []byte

	// header is the start of a field, until it is whole. Then content bytes follow.
	header     []byte
	content    int
	discarding bool

	// While a message past the limit arrives, end is the value of read that ends
	// it, and start is its place in frame. Otherwise end is 0.
	start, end int
	message    Trimmed
}

func (t *trimmer) write(data []byte) error {
	for len(data) > 0 {
		if t.content == 0 {
			t.header, data = append(t.header, data[0]), data[1:]
			t.read++
			if err := t.parseHeader(); err != nil {
				return err
			}
		} else {
			n := min(t.content, len(data))
			if !t.discarding {
				t.frame = append(t.frame, data[:n]...)
			}
			t.read, t.content, data = t.read+n, t.content-n, data[n:]
		}
		if t.read == t.end {
			t.endMessage()
		}
	}
	return nil
}

// left returns how much is to come of the message being trimmed, or else of the frame.
func (t *trimmer) left() int {
	if t.end != 0 {
		return t.end - t.read
	}
	return t.total - t.read
}

func (t *trimmer) parseHeader() error {
	number, content, whole := fieldHeader(t.header)
	switch {
	case !whole && len(t.header) < maxFieldHeader && t.left() > 0:
		return nil
	case !whole || content > uint64(t.left()):
		return fmt.Errorf("%w: a broken field in a large frame", wire.ErrMalformed)
	}
	size := int(content)
	switch {
	// A control message has no values in it, and is of no use in part.
	case size <= t.limit, t.end == 0 && number == protowire.Number(wire.KindControl):
		t.reserve(len(t.header) + size)
		t.frame, t.content, t.discarding = append(t.frame, t.header...), size, false
	case t.end == 0:
		t.beginMessage(wire.Kind(min(number, math.MaxUint8)), size)
	default:
		t.message.Omitted += size
		t.message.fields |= 1 << number
		t.content, t.discarding = size, true
	}
	t.header = t.header[:0]
	return nil
}

// fieldHeader returns the number of the field that header starts, and how many bytes follow.
func fieldHeader(header []byte) (_ protowire.Number, content uint64, whole bool) {
	number, kind, n := protowire.ConsumeTag(header)
	if n < 0 {
		return 0, 0, false
	}
	value, n := protowire.ConsumeVarint(header[n:])
	switch kind {
	case protowire.VarintType:
		return number, 0, n > 0
	case protowire.BytesType:
		return number, value, n > 0
	case protowire.Fixed64Type:
		return number, 8, true
	case protowire.Fixed32Type:
		return number, 4, true
	}
	return 0, 0, false
}

// reserve makes room for size more bytes, and for the small fields after them.
func (t *trimmer) reserve(size int) {
	if size > cap(t.frame)-len(t.frame) {
		t.governor.Allocating(int64(len(t.frame) + size))
		t.frame = slices.Grow(t.frame, size+fullFrame)
	}
}

func (t *trimmer) beginMessage(kind wire.Kind, size int) {
	t.start, t.end, t.message = len(t.frame), t.read+size, Trimmed{Kind: kind}
	t.frame = append(t.frame, make([]byte, headerRoom)...)
}

// endMessage puts the header before the message. One that has lost nothing, as
// with a value of just the limit, keeps its own kind.
func (t *trimmer) endMessage() {
	message, kind := t.frame[t.start+headerRoom:], t.message.Kind
	var header []byte
	if t.message.Omitted > 0 {
		header = binary.LittleEndian.AppendUint32([]byte{byte(kind)}, uint32(t.message.Omitted))
		header, kind = binary.LittleEndian.AppendUint64(header, t.message.fields), KindTrimmed
	}
	t.frame = protowire.AppendTag(t.frame[:t.start], protowire.Number(kind), protowire.BytesType)
	t.frame = protowire.AppendVarint(t.frame, uint64(len(header)+len(message)))
	t.frame, t.end = append(append(t.frame, header...), message...), 0
}
