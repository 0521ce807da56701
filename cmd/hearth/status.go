package main

import (
	"cmp"
	"fmt"
	"io"
	"maps"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/hearthcache/hearth/cmd/hearth/internal/config"
	"github.com/hearthcache/hearth/cmd/hearth/internal/remote"
	"github.com/hearthcache/hearth/internal/report"
	"github.com/hearthcache/hearth/internal/units"
)

func newStatus(env config.Environment) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "status",
		Short: "Show the cluster as one node sees it",
		Long: `Show the members and their states, what keeps the cluster from settling, the
caches, the moves under way, and nodes whose settings differ.`,
		Example: "  hearth status\n  hearth status --admin 10.0.0.2:7401 --json | jq .settled",
		Args:    arguments(0, 0),
	}
	to := adminTarget(cmd, env)
	asJSON := cmd.Flags().Bool("json", false, "print JSON")
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		admin, err := to.admin(cmd)
		if err != nil {
			return err
		}
		status, err := admin.Status(cmd.Context())
		if err != nil {
			return err
		}
		if *asJSON {
			return printJSON(cmd.OutOrStdout(), status)
		}
		return printStatus(cmd.OutOrStdout(), &status)
	}
	return cmd
}

func printStatus(w io.Writer, s *remote.Status) error {
	state := "settled"
	if !s.Serving {
		state = "NOT SERVING (fewer members than min_members)"
	} else if !s.Settled {
		state = "not settled"
	}
	table := newTable(w)
	fmt.Fprintf(table, "cluster %s, as %s sees it: %s, members %d, copies %d\n",
		word(s.Cluster.Cluster), word(s.Node), state, len(s.Members), s.Copies)
	for _, reason := range s.Unsettled {
		fmt.Fprintf(table, "  - %s\n", oneLine(reason))
	}
	printMembers(table, s)
	printCaches(table, s.Nodes)
	if notes := notesOn(s); len(notes) > 0 {
		fmt.Fprintf(table, "\n%s\n", strings.Join(notes, "\n"))
	}
	return table.Flush()
}

// oneLine keeps a node's sentence from passing for a row of the table.
func oneLine(sentence string) string {
	return escapeControls(strings.Join(strings.Fields(sentence), " "))
}

func printMembers(table io.Writer, s *remote.Status) {
	memory := map[string]string{}
	for _, n := range s.Nodes {
		if n.Error == "" {
			memory[n.Name] = units.RoundSize(n.StoredBytes) + "/" + units.RoundSize(n.CapacityBytes)
		}
	}
	cell := func(text string) string {
		if text == "" {
			return "-"
		}
		return word(text)
	}
	fmt.Fprint(table, "\nNODE\tSTATE\tCLIENTS\tADMIN\tOWNED\tHELD\tBACKUPS\tSTORED\tVERSION")
	placed := slices.ContainsFunc(s.Members, func(m report.Member) bool { return m.Zone != "" || m.Weight > 1 })
	if placed {
		fmt.Fprint(table, "\tZONE\tWEIGHT")
	}
	for _, m := range s.Members {
		fmt.Fprintf(table, "\n%s\t%s\t%s\t%s\t%d\t%d\t%d\t%s\t%s", cell(m.Name), cell(string(m.State)),
			cell(m.ClientAddr), cell(m.AdminAddr), m.Owned, m.Held, m.Backups, cell(memory[m.Name]), cell(m.Version))
		if placed {
			fmt.Fprintf(table, "\t%s\t%d", cell(m.Zone), m.Weight)
		}
	}
	fmt.Fprintln(table)
}

func printCaches(table io.Writer, nodes []report.Node) {
	totals, capacity, shared := map[string]report.Cache{}, int64(0), false
	for _, n := range nodes {
		capacity += n.CapacityBytes
		for name, c := range n.Caches {
			sum := totals[name]
			totals[name] = report.Cache{
				Entries: sum.Entries + c.Entries, Bytes: sum.Bytes + c.Bytes, Hits: sum.Hits + c.Hits, Misses: sum.Misses + c.Misses,
				Loads: sum.Loads + c.Loads, LoadErrors: sum.LoadErrors + c.LoadErrors, Evictions: sum.Evictions + c.Evictions,
				MinShare: max(sum.MinShare, c.MinShare), MaxShare: max(sum.MaxShare, c.MaxShare),
			}
			shared = shared || c.MinShare+c.MaxShare > 0
		}
	}
	fmt.Fprint(table, "\nCACHE\tENTRIES\tSTORED\tHITS\tMISSES\tLOADS\tLOAD ERRORS\tEVICTIONS")
	if shared {
		fmt.Fprint(table, "\tSHARE\tMIN\tMAX")
	}
	for _, name := range slices.Sorted(maps.Keys(totals)) {
		c := totals[name]
		fmt.Fprintf(table, "\n%s\t%d\t%s\t%d\t%d\t%d\t%d\t%d",
			word(name), c.Entries, units.RoundSize(c.Bytes), c.Hits, c.Misses, c.Loads, c.LoadErrors, c.Evictions)
		if shared {
			fmt.Fprintf(table, "\t%.1f%%\t%.4g%%\t%.4g%%", 100*float64(c.Bytes)/float64(max(capacity, 1)), 100*c.MinShare, 100*cmp.Or(c.MaxShare, 1))
		}
	}
	fmt.Fprintln(table)
}

// notesOn lists the moves under way, and what needs an operator's eye.
func notesOn(s *remote.Status) []string {
	var notes []string
	for _, n := range s.Nodes {
		for _, m := range n.Moves {
			notes = append(notes, fmt.Sprintf("moving: %s to %s, %d partitions and %d backups left", word(m.From), word(m.To), m.Partitions, m.Copies))
		}
	}
	for _, n := range s.Nodes {
		if n.Error != "" {
			notes = append(notes, fmt.Sprintf("warning: %s did not answer, and is not counted: %s", word(n.Name), escapeControls(n.Error)))
		}
	}
	for _, warning := range s.Warnings {
		notes = append(notes, "warning: "+oneLine(warning))
	}
	notes = append(notes, notesOnFollowing(s.Nodes)...)
	for _, m := range s.Members {
		if len(m.Differs) > 0 {
			notes = append(notes, fmt.Sprintf("warning: the settings of %s differ from those of %s: %s", word(m.Name), word(s.Node), word(strings.Join(m.Differs, ", "))))
		}
	}
	return notes
}

// notesOnFollowing has a line for each cache with notify, and one for each node that does not follow it.
func notesOnFollowing(nodes []report.Node) (notes []string) {
	following := map[string]int{}
	for _, n := range nodes {
		for _, name := range slices.Sorted(maps.Keys(n.Caches)) {
			if f := n.Caches[name].Following; f != nil && f.Current {
				following[name]++
			} else if f != nil {
				notes = append(notes, fmt.Sprintf("warning: %s is not following the changes of %s, and loads every read: %s", word(n.Name), word(name), oneLine(f.Cause)))
			}
		}
	}
	for _, name := range slices.Sorted(maps.Keys(following)) {
		notes = append(notes, fmt.Sprintf("following: %s, on %d of %d nodes", word(name), following[name], len(nodes)))
	}
	return notes
}
