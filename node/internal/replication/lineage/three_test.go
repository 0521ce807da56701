package lineage

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"
)

const deleted = "deleted"

// replica is one key in one copy of a partition, beside the truth about it.
type replica struct {
	Side
	value string
	// latest is the version of the copy.
	latest uint64
	// past has the writes and loads that led here, and steps tells them.
	past  []act
	steps []string
}

type act struct {
	version uint64
	value   string
	wrote   bool
}

func (r *replica) store(value string, loaded bool) {
	r.latest++
	r.Version, r.value, r.Loaded = r.latest, value, loaded
}

// evict also comes before a load, which finds a tombstone at most.
func (r *replica) evict() {
	if !r.Loaded {
		r.Forgotten = max(r.Forgotten, r.Version)
	}
	r.Version, r.value, r.Loaded = 0, "", false
}

// continued returns r after up to two random steps in an epoch of its own.
func (r replica) continued(random *rand.Rand, epoch uint64) replica {
	r.latest, r.past, r.steps = epoch, slices.Clone(r.past), append(slices.Clone(r.steps), "|")
	for range random.IntN(3) {
		step := []string{"a", "b", deleted, "load", "evict", "neighbour"}[random.IntN(6)]
		switch step {
		case "load":
			if r.Version != 0 && r.value != deleted {
				continue
			}
			r.evict()
			r.store(fmt.Sprint("load", random.IntN(2)), true)
			r.past = append(r.past, act{r.Version, r.value, false})
		case "evict":
			r.evict()
		case "neighbour":
			r.latest++
			r.Forgotten = r.latest
		default:
			r.store(step, false)
			r.past = append(r.past, act{r.Version, step, true})
		}
		r.steps = append(r.steps, step)
	}
	return r
}

// merged does what a holder does with another copy.
func (r replica) merged(other replica, fork uint64) replica {
	outcome := KeepMine // a holder cannot name a key of which neither has a record
	if r.Version != 0 || other.Version != 0 {
		outcome = Resolve(r.Side, other.Side, fork, r.value == other.value)
	}
	switch outcome {
	case KeepMine:
	case RenewMine:
		r.store(r.value, r.Loaded)
	case TakeTheirs:
		r.store(other.value, other.Loaded)
	case Drop:
		r.store(deleted, false)
	}
	if other.Forgotten > fork {
		r.latest++
		r.Forgotten = r.latest
	}
	return r
}

// outlives reports whether some copy stored value at or after write.
func outlives(value string, write act, copies []replica) bool {
	return slices.ContainsFunc(copies, func(r replica) bool {
		i := slices.Index(r.past, write)
		return i >= 0 && slices.ContainsFunc(r.past[i:], func(a act) bool { return a.value == value })
	})
}

func TestThreeCopiesMergedInAnyOrderKeepNothingThatOneOverwrote(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 0))
	for range 50_000 {
		var common replica // the third copy may have started empty
		if random.IntN(2) == 0 {
			common = common.continued(random, 100)
		}
		pair := common.continued(random, 200)
		copies := []replica{pair.continued(random, 300), pair.continued(random, 400), common.continued(random, 500)}
		forkOf := func(i, j int) uint64 {
			if max(i, j) == 2 {
				return common.latest
			}
			return pair.latest
		}

		order := random.Perm(3)
		first, second, third := order[0], order[1], order[2]
		result := copies[first].merged(copies[second], forkOf(first, second))
		if random.IntN(2) == 0 {
			result = result.merged(copies[third], forkOf(first, third))
		} else {
			result = copies[third].merged(result, forkOf(first, third))
		}
		if result.Version == 0 || result.value == deleted {
			continue
		}
		for _, r := range copies {
			for _, a := range r.past {
				if a.wrote && !outlives(result.value, a, copies) {
					t.Fatalf("%v, %v and %v merged in the order %v keep %s", copies[0].steps, copies[1].steps, copies[2].steps, order, result.value)
				}
			}
		}
	}
}
