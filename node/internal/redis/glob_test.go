package redis

import (
	"strings"
	"testing"
)

func TestNoPatternTakesExponentialTime(t *testing.T) {
	pattern, text := strings.Repeat("*a", 200), strings.Repeat("a", 1000)
	if !matches(pattern, text) || matches(pattern+"b", text) {
		t.Error("wrong match")
	}
}
