package election

import (
	"testing"

	"github.com/hearthcache/hearth/node/internal/replication/lineage"
)

const a, b, c = 1, 2, 3

func copyAt(epoch, version uint64) *lineage.Line {
	return &lineage.Line{Epochs: []lineage.Epoch{{ID: epoch}}, Version: version}
}

func TestWhomToVoteFor(t *testing.T) {
	candidate := lineage.Candidate{Boot: a, Version: 10}
	for _, scenario := range []struct {
		name  string
		voter Voter
		asked []uint64
		want  bool
	}{
		{"it knows of no holder", Voter{}, nil, true},
		{"its own copy is in service", Voter{InService: true}, nil, false},
		{"another node holds the partition", Voter{Holder: b}, nil, false},
		{"the holder is the candidate, who has given up", Voter{Holder: a}, nil, true},
		{"it has voted for one that the candidate cannot hear", Voter{Promised: []uint64{b}}, []uint64{c}, false},
		{"it has voted for one that the candidate asks too", Voter{Promised: []uint64{b}}, []uint64{b, c}, true},
		{"it has voted for the same candidate", Voter{Promised: []uint64{a}}, nil, true},
		{"it has refused a better one that the candidate cannot hear", Voter{Refused: []lineage.Candidate{{Boot: b, Version: 11}}}, nil, false},
		{"it has refused a better one that the candidate asks too", Voter{Refused: []lineage.Candidate{{Boot: b, Version: 11}}}, []uint64{b}, true},
		{"it has refused a worse one", Voter{Refused: []lineage.Candidate{{Boot: b, Version: 9}}}, nil, true},
		{"it stands with a newer copy", Voter{Own: &lineage.Candidate{Boot: c, Version: 11}}, nil, false},
		{"it stands with an older copy", Voter{Own: &lineage.Candidate{Boot: c, Version: 9}}, nil, true},
	} {
		if got := scenario.voter.Grants(candidate, scenario.asked); got != scenario.want {
			t.Errorf("%s: the vote is %t", scenario.name, got)
		}
	}
}

func TestWhenToAbstain(t *testing.T) {
	for _, scenario := range []struct {
		name        string
		peers       Peers
		asked, down []uint64
		want        bool
	}{
		{"every peer was asked", Peers{Linked: []uint64{a, b}}, []uint64{b}, nil, false},
		{"the candidate does not know a peer", Peers{Linked: []uint64{a, b}}, nil, nil, true},
		{"the candidate cannot reach a peer that the voter can", Peers{Linked: []uint64{a, b}}, nil, []uint64{b}, false},
		{"a lost peer may still have a lease", Peers{Lost: []uint64{b}}, nil, []uint64{b}, true},
		{"a lost peer speaks for itself", Peers{Lost: []uint64{b}}, []uint64{b}, nil, false},
	} {
		if got := scenario.peers.Unsure(a, scenario.asked, scenario.down); got != scenario.want {
			t.Errorf("%s: unsure is %t", scenario.name, got)
		}
	}
}

func TestWhoWins(t *testing.T) {
	candidate := lineage.Candidate{Boot: a, Version: 10}
	for _, scenario := range []struct {
		name  string
		tally Tally
		want  bool
	}{
		{"nobody knows the partition", nil, true},
		{"one voter refuses", Tally{{Voter: b}, {Voter: c, Refused: true}}, false},
		{"a voter has a newer copy", Tally{{Voter: b, Orphan: copyAt(1, 11)}}, false},
		{"a voter has an older copy", Tally{{Voter: b, Orphan: copyAt(1, 9)}}, true},
		{"the last holder has an equal copy", Tally{{Voter: b, Orphan: copyAt(1, 10), WasHolder: true}}, false},
	} {
		if got := scenario.tally.Wins(candidate); got != scenario.want {
			t.Errorf("%s: winning is %t", scenario.name, got)
		}
	}
}

func TestOfTwoEqualCopiesExactlyOneWins(t *testing.T) {
	wins := func(self, other uint64) bool {
		return Tally{{Voter: other, Orphan: copyAt(1, 10)}}.Wins(lineage.Candidate{Boot: self, Version: 10})
	}
	if wins(a, b) == wins(b, a) {
		t.Errorf("winning is %t for both", wins(a, b))
	}
}

func TestTheWinnerKeepsTheCopiesOfItsEpochAndPassesEveryOther(t *testing.T) {
	tally := Tally{
		{Voter: a, Orphan: copyAt(5, 7), KnownEpoch: 5, WrittenEpoch: 5},
		{Voter: b, Orphan: copyAt(2, 3), KnownEpoch: 8},
		{Voter: c, KnownEpoch: 2},
	}
	known, written := tally.Epochs()
	if survivors := tally.Survivors(5); len(survivors) != 1 || survivors[0].Voter != a || known != 8 || written != 5 {
		t.Errorf("the survivors are %+v, and the epochs %d and %d", survivors, known, written)
	}
}

func TestAnyEpochWithWritesThatTheWinnerLacksOutdatesIt(t *testing.T) {
	first := lineage.Line{}.Continued(0, 1, a, nil)
	winner, twin := first.Continued(0, 9, a, nil), first.Continued(0, 2, b, nil)
	if missed := (Tally{{Voter: b, WrittenEpoch: twin.Epoch()}}).Missed(winner, winner.Epoch()); missed != twin.Epoch() {
		t.Errorf("it has missed %x, want %x", missed, twin.Epoch())
	}
	if missed := (Tally{{Voter: b, WrittenEpoch: first.Epoch()}}).Missed(winner, winner.Epoch()); missed != 0 {
		t.Errorf("its own past has outdated it: %x", missed)
	}
}
