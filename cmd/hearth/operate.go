package main

import (
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/hearthcache/hearth/cmd/hearth/internal/config"
	"github.com/hearthcache/hearth/cmd/hearth/internal/remote"
)

func newHealth(env config.Environment) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "health",
		Short: "Check that a node is alive, or ready",
		Long: `Exit 0 if a node is alive, and 1 if not. With --ready it must also have taken its
share of the partitions, which makes it safe to restart the next node. If it is
not ready, the error says why.`,
		Example: "  hearth health\n  until hearth health --ready --admin 10.0.0.2:7401; do sleep 1; done",
		Args:    arguments(0, 0),
	}
	to := adminTarget(cmd, env)
	ready := cmd.Flags().Bool("ready", false, "check readiness")
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		admin, err := to.admin(cmd)
		if err != nil {
			return err
		}
		if err := admin.Health(cmd.Context(), *ready); err != nil {
			return err
		}
		state := "alive"
		if *ready {
			state = "ready"
		}
		_, err = fmt.Fprintln(cmd.OutOrStdout(), state)
		return err
	}
	return cmd
}

func newReload(env config.Environment) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "reload",
		Short: "Have a node read its config file again",
		Long: `Have one node apply the caches and the log level of its config file, and print
what has changed and which keys need a restart. A bad file changes nothing.`,
		Example: "  hearth reload --admin 10.0.0.2:7401",
		Args:    arguments(0, 0),
	}
	to := adminTarget(cmd, env)
	asJSON := cmd.Flags().Bool("json", false, "print JSON")
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		admin, err := to.admin(cmd)
		if err != nil {
			return err
		}
		changes, err := admin.Reload(cmd.Context())
		if err != nil {
			return err
		}
		if *asJSON {
			return printJSON(cmd.OutOrStdout(), changes)
		}
		text := "reloaded\n"
		for _, list := range []struct {
			title string
			names []string
		}{{"added", changes.Added}, {"changed", changes.Changed}, {"removed", changes.Removed}, {"needs a restart", changes.NeedRestart}} {
			if len(list.names) > 0 {
				text += list.title + ": " + escapeControls(strings.Join(list.names, ", ")) + "\n"
			}
		}
		_, err = fmt.Fprint(cmd.OutOrStdout(), text)
		return err
	}
	return cmd
}

func newDrain(env config.Environment) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "drain",
		Short: "Move a node's entries to the others, and stop it",
		Long: `Have a node hand its entries to the others and exit, and wait until it has.
Interrupting this command does not stop the drain.`,
		Example: "  hearth drain --admin 10.0.0.2:7401",
		Args:    arguments(0, 0),
	}
	to := adminTarget(cmd, env)
	force := cmd.Flags().Bool("force", false, "stop even the last node, whose entries are lost unless it has a data_dir")
	asJSON := cmd.Flags().Bool("json", false, "print the progress as lines of JSON")
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		admin, err := to.admin(cmd)
		if err != nil {
			return err
		}
		var shown time.Time
		last, err := admin.Drain(cmd.Context(), *force, func(p remote.Progress) {
			if *asJSON {
				_ = printJSON(cmd.OutOrStdout(), p) // The drain goes on, whether or not anyone reads.
			} else if time.Since(shown) >= time.Second/2 {
				shown = time.Now()
				cmd.PrintErrf("draining %s: %d of %d partitions left\n", word(p.Node), p.Left, p.Total)
			}
		})
		if errors.Is(err, remote.ErrLastNode) {
			return fmt.Errorf("%w; add --force to stop it, which loses them unless it has a data_dir", err)
		}
		if err != nil {
			return err
		}
		if *asJSON {
			return printJSON(cmd.OutOrStdout(), struct {
				Node    string `json:"node"`
				Stopped bool   `json:"stopped"`
			}{last.Node, true})
		}
		_, err = fmt.Fprintf(cmd.OutOrStdout(), "%s has stopped\n", word(last.Node))
		return err
	}
	return cmd
}
