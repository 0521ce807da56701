package wire

import (
	"encoding/binary"

	"google.golang.org/protobuf/encoding/protowire"
	"google.golang.org/protobuf/proto"
)

// The protocol versions that this release speaks, to clients and to peers. A
// release must keep speaking its predecessor's newest.
const (
	MinProtocol = 1
	MaxProtocol = 1
)

// Compatible reports whether a range of versions overlaps ours.
func Compatible(lowest, highest uint32) bool {
	return lowest <= MaxProtocol && highest >= MinProtocol
}

// Kind is a message's field number in a Frame.
type Kind uint8

// The kinds of message. Those from KindBarrier on pass only between nodes.
const (
	KindHeartbeat     Kind = 1
	KindPart          Kind = 2
	KindHello         Kind = 3
	KindGoodbye       Kind = 4
	KindRequest       Kind = 5
	KindResponse      Kind = 6
	KindEvent         Kind = 7
	KindInvalidation  Kind = 8
	KindTable         Kind = 9
	KindBarrier       Kind = 10
	KindBarrierPassed Kind = 11
	KindChange        Kind = 12
	KindAck           Kind = 13
	KindControl       Kind = 14
	KindHealth        Kind = 15
)

// SpliceFrom is the size from which an unchanging value is not copied into a
// Buffer. That also keeps a backlog of large answers from taking memory.
const SpliceFrom = 8 << 10

// Buffer is a Frame being written.
type Buffer struct {
	Bytes []byte
	// Splices belong between those bytes.
	Splices []Splice
	// Grow, if set, is asked for Bytes with room for n more, in place of append.
	Grow    func(n int)
	spliced int
}

// Splice is Data that belongs before Bytes[At].
type Splice struct {
	At   int
	Data []byte
}

// Len returns the size of the encoded frame.
func (b *Buffer) Len() int { return len(b.Bytes) + b.spliced }

// lengthSize is the fixed width of a message's length. A padded varint is
// valid protobuf, and lets a message be written before its size is known.
const lengthSize = 4

// fixedFields is room for the numbers and names of any message.
const fixedFields = 320

// open begins a message that copies about that many bytes of content.
func (b *Buffer) open(kind Kind, content int) []byte {
	if n := content + fixedFields; cap(b.Bytes)-len(b.Bytes) < n && b.Grow != nil {
		b.Grow(n)
	}
	return append(b.Bytes, byte(kind)<<3|byte(protowire.BytesType), 0, 0, 0, 0)
}

// copied returns how much of a value close will copy.
func copied(value []byte, shared bool) int {
	if shared && len(value) >= SpliceFrom {
		return 0
	}
	return len(value)
}

// close ends the message that open began and out continues. Its last field is
// value, which is spliced in if it is large and shared.
func (b *Buffer) close(out []byte, field int, value []byte, shared bool) {
	start, extra := len(b.Bytes)+1, 0
	if copied(value, shared) < len(value) {
		out = appendVarint(appendTag(out, field, protowire.BytesType), uint64(len(value)))
		b.Splices = append(b.Splices, Splice{At: len(out), Data: value})
		extra = len(value)
		b.spliced += extra
	} else {
		out = appendBytes(out, field, value)
	}
	n := uint32(len(out) - start - lengthSize + extra)
	binary.LittleEndian.PutUint32(out[start:], n&0x7f|n>>7&0x7f<<8|n>>14&0x7f<<16|n>>21<<24|0x808080)
	b.Bytes = out
}

// Encoded adds a message that is already encoded.
func (b *Buffer) Encoded(kind Kind, message []byte) {
	b.close(append(b.open(kind, len(message)), message...), 0, nil, false)
}

// Marshal encodes a generated message. It fails only on a string that is not
// UTF-8, and names are checked when they come in, so it panics if so.
func Marshal(message proto.Message) []byte {
	encoded, err := proto.Marshal(message)
	if err != nil {
		panic(err)
	}
	return encoded
}

func appendVarint(out []byte, v uint64) []byte {
	for ; v >= 0x80; v >>= 7 {
		out = append(out, byte(v)|0x80)
	}
	return append(out, byte(v))
}

func appendTag(out []byte, field int, kind protowire.Type) []byte {
	return appendVarint(out, uint64(field)<<3|uint64(kind))
}

type integer interface {
	~int | ~int64 | ~uint8 | ~uint32 | ~uint64
}

func appendInt[T integer](out []byte, field int, v T) []byte {
	if v == 0 {
		return out
	}
	return appendVarint(appendTag(out, field, protowire.VarintType), uint64(v))
}

func appendFixed[T integer](out []byte, field int, v T) []byte {
	if v == 0 {
		return out
	}
	return binary.LittleEndian.AppendUint64(appendTag(out, field, protowire.Fixed64Type), uint64(v))
}

func appendBytes[T string | []byte](out []byte, field int, v T) []byte {
	if len(v) == 0 {
		return out
	}
	return append(appendVarint(appendTag(out, field, protowire.BytesType), uint64(len(v))), v...)
}
