package command

import (
	"math"
	"math/big"
	"strconv"
	"strings"
)

func increment(sign int64) func(*session, [][]byte) {
	return func(s *session, args [][]byte) {
		var ok bool
		delta := int64(1)
		if len(args) > 1 {
			if delta, ok = integer(args[1], &s.out); !ok {
				return
			}
		}
		if sign < 0 && delta == math.MinInt64 {
			s.out.Error("ERR decrement would overflow")
			return
		}
		var number int64
		if old, exists := s.entry.Value(); exists {
			if number, ok = integer(old, &s.out); !ok {
				return
			}
		}
		sum := number + sign*delta
		if sum > number != (sign*delta > 0) {
			s.out.Error("ERR increment or decrement would overflow")
		} else if value := strconv.AppendInt(nil, sum, 10); s.fits(int64(len(value))) {
			s.entry.Modify(value)
			s.out.Int(sum)
		}
	}
}

// Redis adds in the long double of x86. With its precision and range the sums
// come out the same to the last digit, where a float64 would make 0.1 + 0.2 ugly.
const (
	floatBits            = 64
	mostExp, leastExp    = 16384, -16444
	floatDecimals        = 17
	longestFloat         = 5119
	floatWorkForEachByte = 512
)

func parseFloat(text []byte) (*big.Float, bool) {
	if len(text) > longestFloat {
		return nil, false
	}
	number, base := strings.ToLower(string(text)), 10
	switch unsigned := strings.TrimLeft(number, "+-"); {
	case unsigned == "infinity":
		number = strings.TrimSuffix(number, "inity")
	case strings.HasPrefix(unsigned, "0x") && !strings.Contains(number, "_"):
		base = 0
	case strings.Contains(number, "p"):
		return nil, false
	}
	// A long exponent is out of range, and costly to find so.
	if at := strings.LastIndexAny(number, "+-pe"); at > 0 && (base == 10 || number[at] != 'e') && len(strings.TrimLeft(number[at+1:], "0")) > 5 {
		return nil, false
	}
	f, _, err := big.ParseFloat(number, base, floatBits, big.ToNearestEven)
	if err != nil {
		return nil, false
	}
	exp := f.MantExp(nil)
	return f, exp <= mostExp && exp >= leastExp
}

func formatFloat(f *big.Float) string {
	if f.MantExp(nil) < -floatBits { // far below the last decimal, and slow to print
		return "0"
	}
	text := strings.TrimSuffix(strings.TrimRight(f.Text('f', floatDecimals), "0"), ".")
	if text == "-0" {
		return "0"
	}
	return text
}

func incrementFloat(s *session, args [][]byte) {
	old, exists := s.entry.Value()
	if !exists {
		old = []byte("0")
	}
	if s.work < 0 && !s.spend(0) {
		return
	}
	s.work -= floatWorkForEachByte * (min(len(old), longestFloat) + min(len(args[1]), longestFloat))
	number, isFloat := parseFloat(old)
	delta, ok := parseFloat(args[1])
	if !isFloat || !ok {
		s.out.Error("ERR value is not a valid float")
		return
	}
	if number.IsInf() || delta.IsInf() || number.Add(number, delta).MantExp(nil) > mostExp {
		s.out.Error("ERR increment would produce NaN or Infinity")
		return
	}
	value := []byte(formatFloat(number))
	if s.work -= floatWorkForEachByte * len(value); s.fits(int64(len(value))) && s.mayReply(len(value)) {
		s.entry.Modify(value)
		s.out.Bulk(value)
	}
}
