package savefile

import (
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
)

// A block is length(4) checksum(4) payload. Each checksum continues the one
// before, so that a block is good only in its own place in its own file.
const (
	blockHead  = 8
	maxPayload = 64 << 10
)

type checksum uint32

func (c *checksum) add(data []byte) {
	*c = checksum(crc32.Update(uint32(*c), crc32.MakeTable(crc32.Castagnoli), data))
}

func preamble(format uint32) []byte { return binary.LittleEndian.AppendUint32([]byte(magic), format) }

// blockWriter cuts a stream into blocks. After an error it writes nothing more.
type blockWriter struct {
	to    io.Writer
	block []byte
	sum   checksum
	err   error
}

func newBlockWriter(to io.Writer) *blockWriter {
	w := &blockWriter{to: to, block: make([]byte, blockHead, blockHead+maxPayload)}
	w.sum.add(preamble(Format))
	_, w.err = to.Write(preamble(Format))
	return w
}

func (w *blockWriter) write(data []byte) {
	for len(data) > 0 {
		n := min(len(data), cap(w.block)-len(w.block))
		if w.block, data = append(w.block, data[:n]...), data[n:]; len(w.block) == cap(w.block) {
			w.flush()
		}
	}
}

func (w *blockWriter) flush() {
	if payload := w.block[blockHead:]; len(payload) > 0 && w.err == nil {
		w.sum.add(payload)
		binary.LittleEndian.PutUint32(w.block, uint32(len(payload)))
		binary.LittleEndian.PutUint32(w.block[4:], uint32(w.sum))
		_, w.err = w.to.Write(w.block)
	}
	w.block = w.block[:blockHead]
}

// blockReader gives the stream back, each block only once it has been checked.
// After an error it gives only zeros.
type blockReader struct {
	from         io.Reader
	buffer, rest []byte
	sum          checksum
	// start and end are the offsets of the current block in the file.
	start, end int64
	err        error
}

func newBlockReader(from io.Reader) *blockReader {
	want := preamble(Format)
	r := &blockReader{from: from, buffer: make([]byte, maxPayload)}
	got := r.buffer[:len(want)]
	if !r.readFile(got) {
		return r
	}
	switch format := binary.LittleEndian.Uint32(got[len(magic):]); {
	case string(got[:len(magic)]) != magic || format == 0:
		r.err = ErrNotOurs
	case format > Format:
		r.err = fmt.Errorf("%w: it has format %d, and this one reads up to %d", ErrNewer, format, Format)
	}
	r.sum.add(got)
	return r
}

func (r *blockReader) readFile(into []byte) bool {
	n, err := io.ReadFull(r.from, into)
	if r.end += int64(n); errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) {
		err = fmt.Errorf("%w, at byte %d", ErrCutShort, r.end)
	}
	r.err = err
	return err == nil
}

func (r *blockReader) damaged(what string) {
	if r.rest = nil; r.err == nil {
		r.err = fmt.Errorf("%w: the block at byte %d has %s", ErrDamaged, r.start, what)
	}
}

// fill reports whether the stream has another byte.
func (r *blockReader) fill() bool {
	if len(r.rest) > 0 {
		return true
	}
	head := r.buffer[:blockHead]
	if r.start = r.end; r.err != nil || !r.readFile(head) {
		return false
	}
	length, sum := binary.LittleEndian.Uint32(head), checksum(binary.LittleEndian.Uint32(head[4:]))
	if length == 0 || length > maxPayload {
		r.damaged("a wrong length")
	} else if r.rest = r.buffer[:length]; !r.readFile(r.rest) {
		r.rest = nil
	} else if r.sum.add(r.rest); r.sum != sum {
		r.damaged("a wrong checksum")
	}
	return r.err == nil
}

// ReadByte implements io.ByteReader.
func (r *blockReader) ReadByte() (byte, error) {
	if len(r.rest) == 0 && !r.fill() {
		return 0, r.err
	}
	b := r.rest[0]
	r.rest = r.rest[1:]
	return b, nil
}

// take calls use with the next n bytes, in one or more parts.
func (r *blockReader) take(n int, use func([]byte)) {
	for n > 0 && r.fill() {
		part := r.rest[:min(n, len(r.rest))]
		r.rest, n = r.rest[len(part):], n-len(part)
		use(part)
	}
}
