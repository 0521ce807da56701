package wire

import (
	"encoding/binary"
	"errors"
	"math"
	"time"
	"unsafe"

	"google.golang.org/protobuf/encoding/protowire"
)

// ErrMalformed means that bytes are no valid message.
var ErrMalformed = errors.New("malformed message")

// Fields walks the fields of an encoded message, or the messages of a Frame.
type Fields struct {
	// Number is the current field's, and Bytes its content if it has a length.
	Number uint64
	Bytes  []byte

	value  uint64
	data   []byte
	at     int
	broken bool
}

// Walk starts before the first field of data.
func Walk(data []byte) Fields { return Fields{data: data} }

// Next moves to the next field, and reports whether there is one.
func (f *Fields) Next() bool {
	if f.at >= len(f.data) {
		return false
	}
	// Most fields have a tag of one byte, and a value or a length of one more.
	if rest := f.data[f.at:]; len(rest) >= 2 && rest[0]|rest[1] < 0x80 {
		switch kind, end := protowire.Type(rest[0]&7), 2+int(rest[1]); {
		case kind == protowire.VarintType:
			f.Number, f.value, f.Bytes, f.at = uint64(rest[0]>>3), uint64(rest[1]), nil, f.at+2
			return true
		case kind == protowire.BytesType && end <= len(rest):
			f.Number, f.value, f.Bytes, f.at = uint64(rest[0]>>3), 0, rest[2:end:end], f.at+end
			return true
		}
	}
	tag := f.varint()
	f.Number, f.value, f.Bytes = tag>>3, 0, nil
	switch protowire.Type(tag & 7) {
	case protowire.VarintType:
		f.value = f.varint()
	case protowire.BytesType:
		f.Bytes = f.take(f.varint())
	case protowire.Fixed64Type:
		if b := f.take(8); b != nil {
			f.value = binary.LittleEndian.Uint64(b)
		}
	case protowire.Fixed32Type:
		f.take(4)
	default:
		f.fail()
	}
	return !f.broken
}

// Err returns ErrMalformed if the walk ended early.
func (f *Fields) Err() error {
	if f.broken {
		return ErrMalformed
	}
	return nil
}

// Kind returns the current field as a message of a Frame.
func (f *Fields) Kind() Kind { return Kind(f.clamp8(f.Number)) }

func (f *Fields) varint() uint64 {
	var v uint64
	for i, b := range f.data[f.at:min(f.at+binary.MaxVarintLen64, len(f.data))] {
		if v |= uint64(b&0x7f) << (7 * i & 63); b < 0x80 {
			f.at += i + 1
			return v
		}
	}
	f.fail()
	return 0
}

func (f *Fields) take(n uint64) []byte {
	if n > uint64(len(f.data)-f.at) {
		f.fail()
		return nil
	}
	start := f.at
	f.at += int(n)
	return f.data[start:f.at:f.at]
}

func (f *Fields) fail() { f.broken, f.at = true, len(f.data) }

// clamp8 keeps an unknown large number from wrapping around to a known one.
func (*Fields) clamp8(v uint64) uint8 { return uint8(min(v, math.MaxUint8)) }

func (f *Fields) small() uint8            { return f.clamp8(f.value) }
func (f *Fields) index() int              { return int(min(f.value, math.MaxInt32)) }
func (f *Fields) duration() time.Duration { return time.Duration(f.value) }
func (f *Fields) text() string            { return String(f.Bytes) }

// String views b as a string, which is good for as long as b does not change.
func String(b []byte) string { return unsafe.String(unsafe.SliceData(b), len(b)) } //nolint:gosec // See above.

// Bytes views s as bytes, which nobody may change.
func Bytes(s string) []byte { return unsafe.Slice(unsafe.StringData(s), len(s)) } //nolint:gosec // See above.
