package loadgen

import (
	"bytes"
	"errors"
	"fmt"
	"math/rand/v2"
	"strconv"
	"strings"
)

// ErrWrongValue means that a read gave other bytes than were written.
var ErrWrongValue = errors.New("wrong value")

// keyDigits is the length of a key beyond its prefix.
const keyDigits = 8

// MaxKeys is the most keys that Data can have.
const MaxKeys = 100_000_000

// Data is numbered keys, each with a value of its own. It holds two flat
// buffers, so it gives the garbage collector nothing to scan.
type Data struct {
	count, keySize, valueSize int
	keys                      string
	// The value of key i starts at noise[i].
	noise []byte
}

// NewData makes count keys of prefix and eight digits. The same arguments give
// the same values in any process.
func NewData(prefix string, count, valueSize int) *Data {
	d := &Data{count: count, keySize: len(prefix) + keyDigits, valueSize: valueSize, noise: make([]byte, count+valueSize)}
	var keys strings.Builder
	keys.Grow(count * d.keySize)
	var digits [keyDigits + 1]byte
	for i := range count {
		keys.WriteString(prefix)
		keys.Write(strconv.AppendInt(digits[:0], int64(MaxKeys+i), 10)[1:])
	}
	d.keys = keys.String()
	var seed [32]byte
	copy(seed[:], prefix)
	_, _ = rand.NewChaCha8(seed).Read(d.noise) // never fails
	return d
}

// Len returns the number of keys.
func (d *Data) Len() int { return d.count }

// Pick returns the number of a key, from the upper half of random's bits.
func (d *Data) Pick(random uint64) int { return int(random >> 32 * uint64(d.count) >> 32) }

// Key returns key i.
func (d *Data) Key(i int) string { return d.keys[i*d.keySize : (i+1)*d.keySize] }

// Value returns the value of key i, which the caller must not change.
func (d *Data) Value(i int) []byte { return d.noise[i : i+d.valueSize : i+d.valueSize] }

// Check returns ErrWrongValue unless got is the value of key i.
func (d *Data) Check(i int, got []byte) error {
	if !bytes.Equal(got, d.Value(i)) {
		return fmt.Errorf("%w: the %d bytes read from %s are not the %d written", ErrWrongValue, len(got), d.Key(i), d.valueSize)
	}
	return nil
}

// Writes says whether a call is among the percent that write, from the lower
// half of random's bits.
func Writes(random uint64, percent int) bool { return uint64(uint32(random))*100>>32 < uint64(percent) }
