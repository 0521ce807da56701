package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"maps"
	"slices"
	"text/tabwriter"
	"time"

	"github.com/spf13/cobra"

	"github.com/hearthcache/hearth/cache"
	"github.com/hearthcache/hearth/cmd/hearth/internal/config"
	"github.com/hearthcache/hearth/internal/units"
)

func newGet(env config.Environment) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "get CACHE KEY",
		Short: "Print a value, loading it on a miss",
		Long: `Print a value, loading it from the cache's origin on a miss. Exits 3 if there is none.

A pipe or a file gets the value byte for byte. A terminal gets control
characters as escapes, and a final newline.`,
		Example: "  hearth get users 42\n  hearth get images logo > logo.png\n  hearth get users 42 --no-load --json",
		Args:    arguments(2, 2),
	}
	to := clientTarget(cmd, env)
	noLoad := cmd.Flags().Bool("no-load", false, "do not ask the origin")
	asJSON := cmd.Flags().Bool("json", false, "print the entry as JSON")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		return to.withCache(cmd, args[0], func(ctx context.Context, c *cache.Cache) error {
			read := c.GetEntry
			if *noLoad {
				read = c.LookupEntry
			}
			entry, err := read(ctx, args[1])
			switch {
			case err != nil:
				return withKey(err, args)
			case *asJSON:
				return printJSON(cmd.OutOrStdout(), struct {
					Cache string `json:"cache"`
					jsonKey
					jsonValue
					Version  uint64            `json:"version,string"`
					Metadata map[string]string `json:"metadata,omitempty"`
					Stale    bool              `json:"stale"`
				}{c.Name(), keyJSON(args[1]), valueJSON(entry.Value), entry.Version, entry.Metadata, entry.Stale})
			case entry.Stale:
				cmd.PrintErrln("hearth: the origin is failing, and this value is past its ttl")
			}
			return printValue(cmd.OutOrStdout(), entry.Value)
		})
	}
	return cmd
}

// withKey adds the cache and the key in args to an ErrNotFound.
func withKey(err error, args []string) error {
	if errors.Is(err, cache.ErrNotFound) {
		return fmt.Errorf("%w: %s has no key %.200q", err, args[0], args[1])
	}
	return err
}

func newInspect(env config.Environment) *cobra.Command {
	cmd := &cobra.Command{
		Use:     "inspect CACHE KEY",
		Short:   "Describe an entry without reading it",
		Long:    "Describe an entry. This neither loads it nor counts as a read. Exits 3 if there is none.",
		Example: "  hearth inspect users 42\n  hearth inspect users 42 --json",
		Args:    arguments(2, 2),
	}
	to := clientTarget(cmd, env)
	asJSON := cmd.Flags().Bool("json", false, "print JSON")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		return to.withCache(cmd, args[0], func(ctx context.Context, c *cache.Cache) error {
			snapshot, err := c.Inspect(ctx, args[1])
			if err != nil {
				return withKey(err, args)
			}
			if *asJSON {
				key := keyJSON(args[1])
				return printJSON(cmd.OutOrStdout(), struct {
					cache.Snapshot
					Key       *string `json:"key,omitempty"` // in place of the snapshot's
					KeyBase64 []byte  `json:"key_base64,omitempty"`
				}{snapshot, key.Key, key.KeyBase64})
			}
			return printSnapshot(cmd.OutOrStdout(), &snapshot)
		})
	}
	return cmd
}

func printSnapshot(w io.Writer, s *cache.Snapshot) error {
	lifetime := func(d time.Duration) string {
		if d == 0 {
			return "off"
		}
		return units.FormatDuration(d)
	}
	expires := "never"
	if !s.Eternal() {
		left := max(time.Until(s.Expires), 0).Round(time.Second)
		expires = fmt.Sprintf("%s (in %s)", s.Expires.Format(time.RFC3339), units.FormatDuration(left))
	}
	table := newTable(w)
	fmt.Fprintf(table, "cache\t%s\nkey\t%s\nsize\t%s\n", s.Cache, word(s.Key), units.FormatSize(s.Size))
	fmt.Fprintf(table, "version\t%d\nhits\t%d\n", s.Version, s.Hits)
	fmt.Fprintf(table, "created\t%s\nlast access\t%s\n", s.Created.Format(time.RFC3339), s.LastAccess.Format(time.RFC3339))
	fmt.Fprintf(table, "ttl\t%s\nidle\t%s\nexpires\t%s\n", lifetime(s.TTL), lifetime(s.Idle), expires)
	for _, name := range slices.Sorted(maps.Keys(s.Metadata)) {
		fmt.Fprintf(table, "metadata\t%s=%s\n", word(name), word(s.Metadata[name]))
	}
	return table.Flush()
}

// newTable returns a writer that lines up cells ended by tabs. Its Flush
// reports the errors of all writes.
func newTable(w io.Writer) *tabwriter.Writer { return tabwriter.NewWriter(w, 0, 0, 2, ' ', 0) }
