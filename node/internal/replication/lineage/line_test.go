package lineage

import (
	"math/rand/v2"
	"slices"
	"testing"
)

// history is a Line beside the plain list of every version that it has had.
type history struct {
	Line
	versions []uint64
}

func (h history) written() history {
	h.Version++
	h.versions = append(slices.Clip(h.versions), h.Version)
	return h
}

func (h history) elected(random, founder uint64, survivors ...uint64) history {
	h.Line = h.Continued(0, random, founder, survivors)
	h.versions = append(slices.Clip(h.versions), h.Version)
	return h
}

func TestForkIsTheLastVersionThatTwoHistoriesShare(t *testing.T) {
	for seed := range uint64(30) {
		random, all := rand.New(rand.NewPCG(seed, 0)), []history{{}}
		// Any copy, or none, may win an election and write. Each step leaves a copy behind.
		for range maxEpochs - 1 {
			h := all[random.IntN(len(all))].elected(random.Uint64(), 1)
			for all = append(all, h); random.IntN(3) > 0; all = append(all, h) {
				h = h.written()
			}
		}
		for _, a := range all[1:] {
			if !slices.IsSorted(a.versions) || a.Root != a.versions[0] {
				t.Fatalf("seed %d: root %x and versions %x", seed, a.Root, a.versions)
			}
			for _, b := range all[1:] {
				var want uint64
				for _, version := range a.versions {
					if slices.Contains(b.versions, version) {
						want = version
					}
				}
				if got := Fork(a.Line, b.Line); got != want {
					t.Fatalf("seed %d: %x and %x fork at %x, want %x", seed, a.versions, b.versions, got, want)
				}
				if want == b.Version && !a.Covers(b.Line) {
					t.Fatalf("seed %d: %x does not cover its own past %x", seed, a.versions, b.versions)
				}
			}
		}
	}
}

func TestLineCoversAnotherOnlyIfItHasAllThatWasAcknowledged(t *testing.T) {
	const holder, backup, third = 1, 2, 3
	common := history{}.elected(100, holder).written()
	takenOver := common.elected(200, backup).written()
	for name, c := range map[string]struct {
		mine, other history
		want        bool
	}{
		"further on in the same epoch":       {common, common.written(), false},
		"in a later epoch":                   {common, takenOver, false},
		"a write that never reached me":      {takenOver, common.written(), true},
		"an epoch that waited for me":        {takenOver, common.elected(300, holder, backup).written(), true},
		"an epoch that went on without me":   {takenOver, common.elected(300, holder, third).written(), false},
		"first with me, and then without me": {takenOver, common.elected(300, holder, backup).elected(400, holder).written(), false},
		"a stranger":                         {takenOver, history{}.elected(500, third, backup), false},
	} {
		if got := c.mine.Covers(c.other.Line); got != c.want {
			t.Errorf("%s: got %v", name, got)
		}
	}
}

func TestHistoryIsBoundedAndAnOlderCopyIsAStranger(t *testing.T) {
	old := history{}.elected(1, 1)
	h := old
	for range maxEpochs {
		if Fork(h.Line, old.Line) != old.Version {
			t.Fatalf("the first epoch is forgotten after %d", len(h.Epochs))
		}
		h = h.elected(1, 1)
	}
	if len(h.Epochs) != maxEpochs || h.Root != old.Root || Fork(h.Line, old.Line) != 0 || h.Covers(old.Line) {
		t.Fatalf("got %+v", h.Line)
	}
}

func TestNewEpochIsAboveAllThatItsFounderHeardOf(t *testing.T) {
	line := Line{}.Continued(0, 1<<64-1, 1, nil)
	rival := line.Continued(0, 1<<64-1, 2, nil).Continued(0, 1<<64-1, 2, nil)
	next := line.Continued(rival.Version, 0, 1, nil)
	if next.Version <= rival.Version+1<<30 || !line.Predates(rival.Epoch()) || rival.Predates(line.Epoch()) {
		t.Fatalf("%x, then %x after %x", line.Version, next.Version, rival.Version)
	}
}

func TestOfAnyTwoCandidatesOrClaimsExactlyOneWins(t *testing.T) {
	const epoch = 1 << numberShift
	// Both lists are in rising order.
	candidates := []Candidate{{0, false, 9}, {5, false, 7}, {5, false, 8}, {5, true, 2}, {6, false, 1}}
	claims := []Claim{{9 * epoch, 2 * epoch, 9}, {8 * epoch, epoch, 1}, {2 * epoch, epoch + 1, 2}, {3 * epoch, epoch, 2}}
	checkOrder(t, candidates, Candidate.Beats)
	checkOrder(t, claims, Claim.Beats)
}

func checkOrder[T any](t *testing.T, rising []T, beats func(a, b T) bool) {
	t.Helper()
	for i, a := range rising {
		for j, b := range rising {
			if beats(a, b) != (i > j) {
				t.Errorf("%+v beats %+v: %v", a, b, beats(a, b))
			}
		}
	}
}
