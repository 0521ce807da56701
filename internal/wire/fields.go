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
	if f.at < len(f.data) && f.data[f.at] < 0x80 {
		f.at++
		return uint64(f.data[f.at-1])
	}
	return f.longVarint()
}

func (f *Fields) longVarint() uint64 {
	var v uint64
	for shift := 0; shift < 64 && f.at < len(f.data); shift += 7 {
		b := f.data[f.at]
		f.at++
		v |= uint64(b&0x7f) << shift
		if b < 0x80 {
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
