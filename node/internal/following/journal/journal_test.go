package journal

import (
	"fmt"
	"math/rand/v2"
	"reflect"
	"slices"
	"testing"
	"time"

	"github.com/hearthcache/hearth/internal/wire"
)

func TestRepair(t *testing.T) {
	var j Journal
	const room = 3 * (noteSize + 1)
	expect := func(current, listening wire.Time, want Repair) {
		t.Helper()
		if got := j.Repair(current, listening); !reflect.DeepEqual(got, want) {
			t.Errorf("from %d, listening since %d: got %+v, want %+v", current, listening, got, want)
		}
	}
	expect(0, 5, Repair{Expire: true})
	expect(5, 5, Repair{})
	j.Add("a", 10, room)
	j.Add("b", 20, room)
	j.Add("a", 30, room)
	expect(20, 5, Repair{Keys: []string{"b", "a"}})
	expect(21, 5, Repair{Keys: []string{"a"}})
	expect(21, 22, Repair{Keys: []string{"a"}, Expire: true})
	j.Add("c", 40, room)
	j.Add("d", 50, room)
	expect(20, 5, Repair{Keys: []string{"a", "c", "d"}, Expire: true})
	expect(21, 5, Repair{Keys: []string{"a", "c", "d"}})
	j.Flush(60)
	expect(60, 5, Repair{Flush: true})
	expect(61, 5, Repair{})
}

func TestRepairCoversEveryChangeWithinBoundedMemory(t *testing.T) {
	d := rand.New(rand.NewPCG(1, 2))
	for range 200 {
		var j Journal
		var heard []string // by time, from 1
		limit := d.IntN(6000)
		for now := wire.Time(1); now < 300; now++ {
			key := fmt.Sprint(d.IntN(100))
			if d.IntN(200) == 0 {
				key = ""
				j.Flush(now)
			} else {
				j.Add(key, now, limit)
			}
			heard = append(heard, key)
			current := 1 + d.IntN(len(heard))
			r := j.Repair(wire.Time(current), 1)
			for _, changed := range heard[current-1:] {
				if !r.Flush && (changed == "" || !r.Expire && !slices.Contains(r.Keys, changed)) {
					t.Fatalf("%+v leaves out %q", r, changed)
				}
			}
			if j.size > limit || len(j.notes) > maxNotes {
				t.Fatalf("%d notes take %d bytes of %d", len(j.notes), j.size, limit)
			}
		}
	}
}

func TestBurstBecomesAFewFlushesOfWhichOneIsLast(t *testing.T) {
	var b Burst
	counts, now := map[Action]int{}, wire.Time(1)
	for range 1_000_000 {
		now = now.Add(time.Microsecond)
		counts[b.Next(false, now)]++
	}
	if counts[Drop] != MaxRun || counts[Flush] != 9 || !b.End() {
		t.Errorf("got %v", counts)
	}
	if b.End() || b.Next(false, now) != Drop || b.Next(true, now) != Flush || b.Next(true, now) != Defer || !b.End() {
		t.Error("the next run does not start afresh")
	}
}
