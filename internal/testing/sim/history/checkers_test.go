package history

import (
	"strings"
	"testing"
)

func TestLinearizableJudgesReadsAndWrites(t *testing.T) {
	judge(t, (*History).Linearizable, scripts{
		"either value during a write": "0-1 Set a; 2-9 Set b; 3-4 Lookup =a; 5-6 Lookup =b",
		"conditions":                  "0-1 Replace x; 2-3 SetIfAbsent a ok; 4-5 Swap b =a; 6-7 CompareAndSwap c if=a; 8-9 CompareAndDelete if=b ok; 10-11 Take",
		"an unknown write, late":      "0-1 Set a unknown; 2-3 Set b; 4-5 Lookup =b; 6-7 Lookup =a",
		"an unknown write, never":     "0-1 Set a; 2-3 Delete unknown; 4-5 Lookup =a",
		"increments":                  "0-5 Increment by=2 =5; 1-4 Increment by=3 =3; 6-7 Lookup =5",
	}, scripts{
		"a stale read":                "0-1 Set a; 2-3 Set b; 4-5 Lookup =a",
		"a read that goes back":       "0-1 Set a; 2-9 Set b; 3-4 Lookup =b; 5-6 Lookup =a",
		"a lost write":                "0-1 Set a; 2-3 Lookup",
		"a write lost in a crash":     "0-1 Set a; 0-2 Lossy; 3-4 Lookup",
		"a flushed value":             "0-1 Set a; 2-3 Flush; 4-5 Lookup =a",
		"a failed write that stuck":   "0-1 Set a failed; 2-3 Lookup =a",
		"an unknown write, twice":     "0-1 Set a unknown; 2-3 Lookup =a; 4-5 Delete; 6-7 Lookup =a",
		"an increment applied twice":  "0-1 Increment by=1 =1; 2-3 Lookup =2",
		"two winners of SetIfAbsent":  "0-3 SetIfAbsent a ok; 1-2 SetIfAbsent b ok",
		"two takers":                  "0-1 Set a; 2-5 Take =a; 3-4 Take =a",
		"a swap on an old version":    "0-1 Set a; 2-3 Set b; 4-5 CompareAndSwap c if=a ok",
		"a refusal of the version":    "0-1 Set a; 2-3 CompareAndDelete if=a",
		"a scan that misses a key":    "0-1 Set a; 2-9 Keys; 3-4 Set b",
		"a scan that lists a deleted": "0-1 Set a; 2-3 Delete; 4-5 Keys ok",
	})
}

func TestLinearizableJudgesLoads(t *testing.T) {
	judge(t, (*History).Linearizable, scripts{
		"a shared load":               "0-9 Get =a; 1-8 Get =a; 2-7 Load a; 10-11 Lookup =a",
		"a waiter on a deleted load":  "0-9 Get =a; 1-8 Load a; 2-3 Delete; 10-11 Lookup",
		"a new load beside a void":    "0-19 Get =a; 1-18 Load a; 2-3 Delete; 4-7 Get =b; 5-6 Load b; 20-21 Lookup =b",
		"a voided permit's own value": "0-9 GetOrLoad a =a; 1-8 Load a; 2-3 SetIfAbsent b ok; 10-11 Lookup =b",
		"a load forgotten in a crash": "0-3 Get =a; 1-2 Load a; 0-4 Lossy; 5-8 Get =b; 6-7 Load b",
	}, scripts{
		"two loads at once":            "0-9 Get =a; 1-9 Get =b; 2-7 Load a; 3-8 Load b",
		"a load that hides a loss":     "0-1 Set a; 2-5 Get =b; 3-4 Load b",
		"a load that is not stored":    "0-3 Get =a; 1-2 Load a; 4-5 Lookup",
		"a load stored after a Delete": "0-9 Get =a; 1-8 Load a; 2-3 Delete; 10-11 Lookup =a",
		"a load stored over a Set":     "0-9 Get =a; 1-8 Load a; 2-3 Set b; 10-11 Lookup =a",
		"a late caller on a void load": "0-9 Get =a; 1-8 Load a; 2-3 Delete; 4-9 Get =a",
		"a load seen and not seen":     "0-9 Get =a; 1-8 Load a; 2-3 SetIfAbsent b ok",
		"a miss from Get":              "0-1 Get",
		"an old load lost in a crash":  "0-3 Get =a; 1-2 Load a; 50-60 Lossy; 70-71 Lookup",
		"a forgotten load that's back": "0-3 Get =a; 1-2 Load a; 0-4 Lossy; 5-6 Lookup; 7-8 Lookup =a",
	})
}

func TestEntriesExpireNeitherEarlyNorLate(t *testing.T) {
	good := scripts{
		"a ttl":                       "0-1 Set a ttl=50; 40-41 Lookup =a; 52-53 Lookup",
		"a life shortened by a copy":  "0-1 Set a ttl=50; 47-48 Lookup",
		"reads that keep it alive":    "0-1 Set a idle=50; 40-41 Lookup =a; 80-81 Lookup =a; 140-141 Lookup",
		"a read forgotten in a crash": "0-1 Set a idle=50; 40-41 Lookup =a; 35-45 Lossy; 60-61 Lookup",
		"a read that arrives again":   "0-1 Set a idle=50; 10-11 Lookup =a; 9-55 Stall; 100-101 Lookup =a",
	}
	judge(t, (*History).Linearizable, good, scripts{
		"an early expiry":        "0-1 Set a ttl=50; 30-31 Lookup",
		"a read that is ignored": "0-1 Set a idle=50; 40-41 Lookup =a; 60-61 Lookup",
		"an inherited deadline":  "0-1 Set a ttl=50; 2-3 Set b; 60-61 Lookup",
	})
	judge(t, (*History).Unexpired, good, scripts{
		"a ttl extended by reads":  "0-1 Set a ttl=50; 40-41 Lookup =a; 52-53 Lookup =a",
		"an idle entry":            "0-1 Set a idle=50; 10-11 Lookup =a; 62-63 Lookup =a",
		"a scan counted as a read": "0-1 Set a idle=50; 40-41 Keys ok; 62-63 Take =a",
		"an expired load":          "0-3 Get =a; 1-2 Load a ttl=50; 60-61 Get =a",
		"a swap of an expired one": "0-1 Set a ttl=50; 60-61 CompareAndSwap b if=a ok",
	})
}

func TestLinearizableSinceStartsFromWhatSurvived(t *testing.T) {
	judge(t, func(h *History) []Violation { return h.LinearizableSince(10 * ms) }, scripts{
		"a loss before":   "0-1 Set a; 10-11 Lookup; 12-13 SetIfAbsent b ok",
		"a survivor":      "0-1 Set a; 10-11 Lookup =a; 12-13 Take =a",
		"a delayed write": "0-1 Set a unknown; 10-11 Lookup; 12-13 Lookup =a",
	}, scripts{
		"a loss after":         "0-1 Set a; 10-11 Lookup =a; 12-13 Lookup",
		"sides that disagree":  "0-1 Set a; 0-1 Set b; 10-11 Lookup =a; 12-13 Lookup =b",
		"a value that is back": "0-1 Set a; 10-11 Lookup; 12-13 Lookup =a",
	})
}

func TestGenuineRefusesValuesFromNowhere(t *testing.T) {
	judge(t, (*History).Genuine, scripts{
		"a stale value": "0-1 Set a; 2-3 Set b; 4-5 Lookup =a",
	}, scripts{
		"another key's value": "0-1 Set a key=j; 2-3 Lookup =a",
		"a refused write":     "0-1 Replace a; 2-3 Lookup =a",
		"a future write":      "0-1 Lookup =a; 2-3 Set a",
		"a changed version":   "0-1 Set a; 2-3 Lookup =a version=1; 4-5 Lookup =a version=2",
	})
}

func TestFreshSinceRefusesWhatEitherSideChanged(t *testing.T) {
	judge(t, func(h *History) []Violation { return h.FreshSince(10 * ms) }, scripts{
		"a stale read in the split": "0-1 Set a; 2-3 Set b; 4-5 Lookup =a; 10-11 Lookup =b",
		"a miss":                    "0-1 Set a; 2-3 Set b; 10-11 Lookup",
		"a write that died":         "0-1 Set a; 2-3 Delete doubted; 10-11 Lookup =a",
		"a refused write":           "0-1 Set a; 2-3 Replace b; 10-11 Lookup =a",
		"a write beating a load":    "0-1 Set a; 2-5 Get =b; 3-4 Load b; 10-11 Lookup =a",
	}, scripts{
		"an overwritten value":       "0-1 Set a; 2-3 Set b; 10-11 Lookup =a",
		"a delete on an empty side":  "0-1 Set a; 2-3 Take; 10-11 Get =a",
		"a flushed value":            "0-1 Set a; 2-3 Flush; 10-11 Swap b =a",
		"a load beating a write":     "0-9 Get =a; 1-8 Load a; 2-3 Set b; 10-11 Lookup =a",
		"a seen write applied again": "0-1 Set a unknown; 2-3 Lookup =a; 4-5 Delete; 10-11 Lookup =a",
	})
}

func TestKeptRefusesLossWhereNothingChanged(t *testing.T) {
	const before = "0-1 Set a; 2-3 Lookup =a; "
	judge(t, func(h *History) []Violation {
		_, found := h.Kept(Span{10 * ms, 20 * ms}, nil, func(key string) int { return len(key) })
		return found
	}, scripts{
		"a kept entry":        before + "21-22 Lookup =a",
		"a changed neighbour": before + "12-13 Delete key=j; 21-22 Lookup",
		"an expired entry":    "0-1 Set a ttl=15; 2-3 Lookup =a; 21-22 Lookup",
	}, scripts{
		"a loss":                    before + "12-13 Lookup; 21-22 Lookup",
		"a change in another group": before + "12-13 Delete key=other; 21-22 Lookup",
	})
}

func TestServedAllowsWaitingOnlyInAnOutage(t *testing.T) {
	judge(t, func(h *History) []Violation {
		return h.Served(10*ms, []Span{{120 * ms, 160 * ms}, {100 * ms, 130 * ms}})
	}, scripts{
		"a wait through two outages":        "95-160 Lookup",
		"an excused failure":                "0-500 Set a unknown excused",
		"a load that runs out in an outage": "95-160 Lookup failed expired",
	}, scripts{
		"a load that runs out in none": "0-50 Lookup failed expired",
		"a slow call":                  "0-11 Lookup",
		"a wait past the outage":       "95-161 Lookup",
		"a failure in an outage":       "101-102 Lookup failed",
	})
}

func TestWatchedWantsEachChangeOnceAndInOrder(t *testing.T) {
	const writes = "0-1 Set a; 2-3 Set b; 4-5 Delete; 6-7 Delete; "
	judge(t, (*History).Watched, scripts{
		"every change":      writes + "Sees set a; Sees set b; Sees delete b",
		"concurrent writes": "0-3 Set a; 1-2 Set b; Sees set b; Sees set a",
		"a load's life":     "0-3 Get =a; 1-2 Load a ttl=9; Sees set a; Sees expire a",
	}, scripts{
		"a missing event":          writes + "Sees set a; Sees delete b",
		"a missing last event":     writes + "Sees set a; Sees set b",
		"a repeated event":         writes + "Sees set a; Sees set b; Sees set b; Sees delete b",
		"a move seen as a delete":  "0-1 Set a; Sees set a; Sees delete a",
		"an order that reads deny": "0-3 Set a; 1-2 Set b; 4-5 Lookup =b; Sees set b; Sees set a",
		"a void load":              "0-9 Get =a; 1-8 Load a; 2-3 Delete; Sees set a",
		"a gap with no fault":      writes + "Sees gap",
	})
	judge(t, func(h *History) []Violation {
		h.Watches[0].Excused = true
		return h.Watched()
	}, scripts{
		"a gap": writes + "Sees set a; Sees gap; Sees delete b",
	}, scripts{
		"a loss with no gap":   writes + "Sees set a; Sees delete b",
		"a repeat after a gap": writes + "Sees set a; Sees gap; Sees set a",
		"disorder after a gap": writes + "Sees gap; Sees set b; Sees set a",
	})
}

func TestAViolationNamesTheCallAtFault(t *testing.T) {
	h := parse(t, "0-1 Set a; 2-3 Set b; 4-5 Lookup =a; 6-7 Lookup =b; 8-9 Set c key=j")
	found := h.Linearizable()
	if len(found) != 1 || !strings.Contains(found[0].What, "Lookup(k) -> a") {
		t.Fatalf("found %v", found)
	}
	if story := h.Describe("k"); strings.Count(story, "\n") != 3 || strings.Contains(story, "(j") {
		t.Errorf("the history of k is:\n%s", story)
	}
}

func TestWriteTriedOnBothSidesMayStartItsLifeUntilTheyMerge(t *testing.T) {
	judge(t, (*History).Unexpired, scripts{
		"stored again": "0-20 Set a ttl=5 straddles; 1-2 Lookup =a; 21-22 Lookup =a",
		"held up":      "0-40 Apart; 0-20 Set a ttl=5 straddles; 41-42 Lookup =a",
	}, scripts{
		"past the merge":     "0-40 Apart; 0-20 Set a ttl=5 straddles; 46-47 Lookup =a",
		"not held up":        "0-40 Apart; 0-20 Set a ttl=5; 41-42 Lookup =a",
		"stored once":        "0-20 Set a ttl=5; 1-2 Lookup =a; 21-22 Lookup =a",
		"past the later end": "0-20 Set a ttl=5 straddles; 1-2 Lookup =a; 26-27 Lookup =a",
	})
}
