package lineage

import "testing"

const fork = 10

// story is what happened to a key on one side since the fork.
type story struct {
	Side
	steps string
	// wrote is the truth, of which the Side may have no record.
	wrote bool
}

// stories returns every story of up to three steps, with versions from next.
func stories(s story, next uint64) []story {
	all := []story{s}
	if len(s.steps) == 3 {
		return all
	}
	write, load, evict, neighbour := s, s, s, s
	write.steps, write.Version, write.Loaded, write.wrote = s.steps+"w", next, false, true
	load.steps, load.Version, load.Loaded = s.steps+"l", next, true
	evict.steps, evict.Version, evict.Loaded = s.steps+"e", 0, false
	if !s.Loaded {
		evict.Forgotten = max(s.Forgotten, s.Version)
	}
	neighbour.steps, neighbour.Forgotten = s.steps+"n", next // a write to another key of the bucket is evicted
	continued := []story{write, evict, neighbour}
	if s.Version == 0 {
		continued = append(continued, load)
	}
	for _, each := range continued {
		all = append(all, stories(each, next+1)...)
	}
	return all
}

func TestMergeNeverKeepsWhatTheOtherSideOverwroteAndDropsOnlyInDoubt(t *testing.T) {
	for _, before := range []Side{{}, {Version: 5}, {Version: 5, Loaded: true}, {Version: fork}} {
		for _, mine := range stories(story{Side: before}, fork+1) {
			for _, theirs := range stories(story{Side: before}, fork+100) {
				kept := map[Outcome]uint64{KeepMine: mine.Version, TakeTheirs: theirs.Version}[Resolve(mine.Side, theirs.Side, fork, false)]
				var fault string
				switch certain := mine.Forgotten <= fork && theirs.Forgotten <= fork; {
				case mine.wrote && kept != 0 && kept != mine.Version, theirs.wrote && kept != 0 && kept != theirs.Version:
					fault = "it may be stale"
				case mine.Version == theirs.Version && kept != mine.Version:
					fault = "both sides have the same record"
				case certain && (!mine.wrote || !theirs.wrote) && kept == 0 && max(mine.Version, theirs.Version) != 0:
					fault = "nothing is in doubt"
				default:
					continue
				}
				t.Fatalf("from %+v, %q and %q keep version %d, but %s", before, mine.steps, theirs.steps, kept, fault)
			}
		}
	}
}

func TestKeyThatBothSidesSetAlikeIsKeptAsANewWrite(t *testing.T) {
	if got := Resolve(Side{Version: fork + 1}, Side{Version: fork + 100}, fork, true); got != RenewMine {
		t.Fatalf("got outcome %d", got)
	}
}
