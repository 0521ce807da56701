package main

import (
	"encoding/json"
	"errors"
	"slices"
	"strings"
	"testing"

	"github.com/hearthcache/hearth/cmd/hearth/internal/remote"
	"github.com/hearthcache/hearth/internal/report"
)

func TestStatusOfAClusterInTrouble(t *testing.T) {
	var out strings.Builder
	err := printStatus(&out, &remote.Status{
		Cluster: report.Cluster{Cluster: "shop", Node: "a", Serving: true, Copies: 2, Members: []report.Member{
			{Name: "a", State: report.Ready}, {Name: "b", State: report.Joining}, {Name: "c", State: report.Unreachable, Version: "\x1b[2J"},
		}},
		Nodes: []report.Node{
			{Name: "a", Caches: map[string]report.Cache{"users": {Entries: 1, Hits: 10}}, Moves: []report.Move{{From: "a", To: "b", Partitions: 7, Copies: 9}}},
			{Name: "b", Caches: map[string]report.Cache{"users": {Entries: 2, Hits: 20}}},
			{Name: "c", Error: "no link"},
		},
	})
	if err != nil {
		t.Fatal(err)
	}
	shown := strings.Join(strings.Fields(out.String()), " ")
	for _, want := range []string{
		"not settled, members 3", `c unreachable - - 0 0 0 - "\x1b[2J"`, "users 3 0B 30",
		"moving: a to b, 7 partitions and 9 backups left", "warning: c did not answer, and is not counted: no link",
	} {
		if !strings.Contains(shown, want) {
			t.Errorf("%s is not in:\n%s", want, &out)
		}
	}
}

func TestStatusSaysWhyAClusterIsNotSettled(t *testing.T) {
	status := remote.Status{Cluster: report.Cluster{
		Cluster: "shop", Node: "a", Serving: true, Copies: 2,
		Unsettled: []string{"the link between a and b is down", "c\x1b[2J\tis set\naside"},
		Members:   []report.Member{{Name: "c", State: report.SetAside}},
	}}
	var text, asJSON strings.Builder
	if err := errors.Join(printStatus(&text, &status), printJSON(&asJSON, status)); err != nil {
		t.Fatal(err)
	}
	for _, want := range []string{"copies 2\n  - the link between a and b is down\n  - c\\x1b[2J is set aside\n\nNODE", "c     set_aside"} {
		if !strings.Contains(text.String(), want) {
			t.Errorf("%q is not in:\n%s", want, &text)
		}
	}
	var decoded struct{ Unsettled []string }
	if err := json.Unmarshal([]byte(asJSON.String()), &decoded); err != nil || !slices.Equal(decoded.Unsettled, status.Unsettled) {
		t.Errorf("got %s, %v", &asJSON, err)
	}
}

func TestStatusShowsZonesWeightsAndShares(t *testing.T) {
	status := remote.Status{Cluster: report.Cluster{
		Cluster: "shop", Node: "a", Serving: true, Settled: true, Warnings: []string{"the loss of zone east\nwould lose entries"},
		Members: []report.Member{{Name: "a", Zone: "east", Weight: 2}},
	}}
	status.Nodes = []report.Node{{Name: "a", CapacityBytes: 1000, Caches: map[string]report.Cache{"sessions": {Bytes: 125, MinShare: 0.2}}}}
	var out strings.Builder
	if err := printStatus(&out, &status); err != nil {
		t.Fatal(err)
	}
	printed := strings.Join(strings.Fields(out.String()), " ")
	for _, want := range []string{"ZONE WEIGHT a ", " east 2 CACHE", "SHARE MIN MAX sessions", "12.5% 20% 100%", "warning: the loss of zone east would lose entries"} {
		if !strings.Contains(printed, want) {
			t.Errorf("%q is missing from:\n%s", want, &out)
		}
	}
}

func TestStatusSaysWhichNodesFollowACache(t *testing.T) {
	node := func(name string, f report.Following) report.Node {
		return report.Node{Name: name, Caches: map[string]report.Cache{"users": {Following: &f}, "plain": {}}}
	}
	got := notesOn(&remote.Status{Nodes: []report.Node{node("a", report.Following{Current: true}), node("b", report.Following{Cause: "it is\ndown"})}})
	want := []string{"warning: b is not following the changes of users, and loads every read: it is down", "following: users, on 1 of 2 nodes"}
	if !slices.Equal(got, want) {
		t.Errorf("got %q, want %q", got, want)
	}
}
