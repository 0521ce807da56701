// Package units reads and writes sizes and durations as people do. It refuses
// whatever could be read in two ways.
package units

import (
	"errors"
	"fmt"
	"math/big"
	"regexp"
	"strings"
)

// The binary units of size.
const (
	KiB = 1 << (10 * (iota + 1))
	MiB
	GiB
	TiB
)

const numberPattern = `(\d{1,19}(?:\.\d{1,19})?)`

var (
	sizePattern = regexp.MustCompile(`^` + numberPattern + ` *(?:([kmgt]i?)?b?|bytes?)$`)
	sizeUnits   = map[string]int64{
		"": 1, "k": 1e3, "m": 1e6, "g": 1e9, "t": 1e12,
		"ki": KiB, "mi": MiB, "gi": GiB, "ti": TiB,
	}
	errRange = errors.New("is too large")
)

// ParseSize reads a number of bytes. In any case of letters, MiB and Mi are
// powers of 1,024, and MB and M powers of 1,000. Its errors are phrases that
// follow the value in a sentence.
func ParseSize(text string) (int64, error) {
	match := sizePattern.FindStringSubmatch(normalize(text))
	if match == nil || match[2] == "" && strings.Contains(match[1], ".") {
		return 0, errors.New("is not a size; write it like 512MiB, 1.5GiB or 500MB")
	}
	return scale(match[1], sizeUnits[match[2]])
}

// FormatSize writes bytes exactly, in the largest unit that divides them.
func FormatSize(bytes int64) string {
	for _, unit := range []struct {
		name string
		size int64
	}{{"TiB", TiB}, {"GiB", GiB}, {"GB", 1e9}, {"MiB", MiB}, {"MB", 1e6}, {"KiB", KiB}} {
		if bytes != 0 && bytes%unit.size == 0 {
			return fmt.Sprintf("%d%s", bytes/unit.size, unit.name)
		}
	}
	return fmt.Sprintf("%dB", bytes)
}

// RoundSize writes bytes to about three figures, for display.
func RoundSize(bytes int64) string {
	if bytes < KiB {
		return fmt.Sprintf("%dB", bytes)
	}
	size, unit := float64(bytes)/KiB, 0
	for ; size >= KiB; unit++ {
		size /= KiB
	}
	return fmt.Sprintf("%s%ciB", strings.TrimSuffix(fmt.Sprintf("%.1f", size), ".0"), "KMGTPE"[unit])
}

// normalize lowers the case, and makes each run of any kind of space one plain space.
func normalize(text string) string {
	return strings.ToLower(strings.Join(strings.Fields(text), " "))
}

// scale multiplies a match of numberPattern exactly, and rounds down.
func scale(number string, unit int64) (int64, error) {
	product, _ := new(big.Rat).SetString(number)
	product.Mul(product, big.NewRat(unit, 1))
	whole := new(big.Int).Quo(product.Num(), product.Denom())
	switch {
	case !whole.IsInt64():
		return 0, errRange
	case whole.Sign() == 0 && product.Sign() != 0:
		return 0, errors.New("is too small to tell from zero")
	}
	return whole.Int64(), nil
}
