package plan

import (
	"slices"
	"testing"
)

const self, b, c = 1, 2, 3

func nodes(boots ...uint64) []uint64 { return boots }

func confirmed(boots ...uint64) (backups []Backup) {
	for _, boot := range boots {
		backups = append(backups, Backup{Node: boot, Confirmed: true})
	}
	return backups
}

func TestAHoldersNextStep(t *testing.T) {
	withCutOff := append(confirmed(b), Backup{Node: c, Confirmed: true, CutOff: true})
	for _, scenario := range []struct {
		name string
		held Held
		want Step
		on   []uint64
	}{
		{"all is in place", Held{Wanted: nodes(self, b), Backups: confirmed(b)}, Rest, nil},
		{"every node drains", Held{Backups: confirmed(b)}, Wait, nil},
		{"backups are missing", Held{Wanted: nodes(self, b, c)}, Copy, nodes(b, c)},
		{"a backup moves: first the new copy", Held{Wanted: nodes(self, c), Backups: confirmed(b)}, Copy, nodes(c)},
		{"a backup moves: the old stays until the new is confirmed", Held{Wanted: nodes(self, c), Backups: append(confirmed(b), Backup{Node: c})}, Wait, nil},
		{"a backup moves: then the old goes", Held{Wanted: nodes(self, c), Backups: confirmed(b, c)}, Release, nodes(b)},
		{"a release is under way", Held{Wanted: nodes(self), Backups: []Backup{{Node: b, Confirmed: true, Releasing: true}}}, Wait, nil},
		{"the owner has no copy", Held{Wanted: nodes(c, self), Backups: confirmed(b), OwnerAgrees: true}, Copy, nodes(c)},
		{"the owner sees other members", Held{Wanted: nodes(b, self), Backups: confirmed(b)}, Wait, nodes(b)},
		{"its epoch is not yet known", Held{Wanted: nodes(b, self), Backups: confirmed(b), OwnerAgrees: true, Announcing: true}, Wait, nodes(b)},
		{"work cannot move to the owner", Held{Wanted: nodes(b, self), Backups: confirmed(b), OwnerAgrees: true, Blocked: true}, HoldBack, nodes(b)},
		{"the owner has everything", Held{Wanted: nodes(b, self), Backups: confirmed(b), OwnerAgrees: true}, HandOver, nodes(b)},
		{"the owner cannot reach a backup", Held{Wanted: nodes(b, self, c), Backups: withCutOff, OwnerAgrees: true}, Wait, nodes(b)},
		{"the same in a drain, which cannot wait", Held{Wanted: nodes(b, c), Backups: withCutOff, OwnerAgrees: true, Draining: true}, Release, nodes(c)},
		{"the ring changes during a handover", Held{Wanted: nodes(self), Backups: confirmed(b), Frozen: true}, Wait, nil},
		{"a rival has yet to step down", Held{Wanted: nodes(self), Rival: true}, Wait, nil},
		{"a rival prevails", Held{Wanted: nodes(self), Rival: true, RivalPrevails: true, Frozen: true}, StepDown, nil},
	} {
		scenario.held.Self = self
		if step, on := scenario.held.Next(nil); step != scenario.want || !slices.Equal(on, scenario.on) {
			t.Errorf("%s: step %d on %v, want %d on %v", scenario.name, step, on, scenario.want, scenario.on)
		}
	}
}

func TestTheNextStepWithoutAHolder(t *testing.T) {
	for _, scenario := range []struct {
		name   string
		unheld Unheld
		want   Step
	}{
		{"an orphan knows of no holder", Unheld{Orphan: true, MayElect: true}, CallAVote},
		{"an orphan hears of a holder", Unheld{Orphan: true, Claimed: true, HolderKnown: true, MayElect: true}, Offer},
		{"an orphan has been offered", Unheld{Orphan: true, Claimed: true, HolderKnown: true, Waiting: true}, Wait},
		{"the partition has just been handed on", Unheld{Orphan: true, HolderKnown: true, MayElect: true}, Wait},
		{"the node lacks members", Unheld{Orphan: true}, Wait},
		{"the owner finds no copy anywhere", Unheld{Founder: true, MayElect: true}, CallAVote},
		{"another node is to start it", Unheld{MayElect: true}, Wait},
	} {
		if step := scenario.unheld.Next(); step != scenario.want {
			t.Errorf("%s: step %d, want %d", scenario.name, step, scenario.want)
		}
	}
}
