package main

import (
	"math"

	"github.com/hearthcache/hearth/internal/loadgen"
)

// sizes is a range of value sizes, in which each doubling is as common as any other.
type sizes struct{ least, most int }

func only(size int) sizes { return sizes{size, size} }

// at returns the size that lies a share of the way through the range.
func (s sizes) at(share float64) int {
	return int(math.Round(float64(s.least) * math.Pow(float64(s.most)/float64(s.least), share)))
}

func (s sizes) mean() int {
	if s.least == s.most {
		return s.least
	}
	return int(float64(s.most-s.least) / math.Log(float64(s.most)/float64(s.least)))
}

// fitting is how many entries would fit in so many bytes with no overhead at all.
func (s sizes) fitting(bytes int64) int { return int(bytes / int64(keySize+s.mean())) }

// entries is numbered keys with values of some sizes.
type entries struct {
	*loadgen.Data
	sizes
}

func newEntries(prefix string, count int, s sizes) entries {
	return entries{loadgen.NewData(prefix, count, s.most), s}
}

func (e entries) value(i int) []byte {
	if e.least == e.most {
		return e.Value(i)
	}
	// Steps of the golden ratio spread any run of keys evenly over the range.
	_, share := math.Modf(float64(i) * math.Phi)
	return e.Value(i)[:e.at(share)]
}
