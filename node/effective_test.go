package node

import "testing"

func TestEffectiveMaxShareIsTheWholeUnlessItIsSet(t *testing.T) {
	for set, want := range map[float64]float64{0: 1, 0.5: 0.5} {
		if got := (CacheConfig{MaxShare: set}).effective()["max_share"]; got != want {
			t.Errorf("a MaxShare of %v is shown as %v, want %v", set, got, want)
		}
	}
}
