package main

import (
	"bufio"
	"cmp"
	"context"
	"fmt"
	"io"
	"time"

	"github.com/spf13/cobra"

	"github.com/hearthcache/hearth/cache"
	"github.com/hearthcache/hearth/cmd/hearth/internal/config"
	"github.com/hearthcache/hearth/cmd/hearth/internal/serve"
)

func prefixOf(args []string) string {
	if len(args) > 1 {
		return args[1]
	}
	return ""
}

func newKeys(env config.Environment) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "keys CACHE [PREFIX]",
		Short: "List keys",
		Long: `List the keys that start with PREFIX, one a line and in no order.

A key that is not plain text is in double quotes, with escapes. For the exact
bytes, use -0 or --json.`,
		Example: "  hearth keys users\n  hearth keys users guest- -0 | xargs -0 -r hearth del users --",
		Args:    arguments(1, 2),
	}
	to := clientTarget(cmd, env)
	null := cmd.Flags().BoolP("null", "0", false, "print each key as it is, followed by a zero byte")
	asJSON := cmd.Flags().Bool("json", false, "print a line of JSON for each key")
	cmd.MarkFlagsMutuallyExclusive("null", "json")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		c, err := to.connect(cmd)
		if err != nil {
			return err
		}
		defer c.Close()
		raw := *null && !isTerminal(cmd.OutOrStdout())
		out := bufio.NewWriter(cmd.OutOrStdout())
		// --timeout bounds the wait for each key, and not a long list or a slow reader.
		ctx, giveUp := context.WithCancel(cmd.Context())
		defer giveUp()
		silence := time.AfterFunc(time.Duration(to.timeout), giveUp)
		defer silence.Stop()
		for key, err := range c.Cache(args[0]).Keys(ctx, prefixOf(args)) {
			silence.Stop()
			switch {
			case err != nil && ctx.Err() != nil:
				err = to.late(context.DeadlineExceeded)
			case err != nil:
			case *asJSON:
				err = printJSON(out, keyJSON(key))
			case raw:
				_, err = out.WriteString(key + "\x00")
			default:
				_, err = out.WriteString(word(key) + "\n")
			}
			if err != nil {
				return cmp.Or(err, out.Flush())
			}
			silence.Reset(time.Duration(to.timeout))
		}
		return out.Flush()
	}
	return cmd
}

func newWatch(env config.Environment) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "watch CACHE [PREFIX]",
		Short: "Print changes as they happen",
		Long: `Print a line for each change to a key that starts with PREFIX, until Ctrl-C:
set, delete, expire or evict, and the key. "gap" says that some may be missing.`,
		Example: "  hearth watch users\n  hearth watch users guest- --json --count 10",
		Args:    arguments(1, 2),
	}
	to := clientTarget(cmd, env)
	count := cmd.Flags().UintP("count", "n", 0, "stop after this `number` of events")
	asJSON := cmd.Flags().Bool("json", false, "print a line of JSON for each event, with its value")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		return to.withCache(cmd, args[0], func(setUp context.Context, c *cache.Cache) error {
			watcher, err := c.Watch(setUp, prefixOf(args))
			if err != nil {
				return err
			}
			defer watcher.Close()
			ctx, _, release := serve.OnSignals(cmd.Context())
			defer release()
			cmd.PrintErrf("watching %s\n", c.Name())
			for seen := uint(0); err == nil && (*count == 0 || seen < *count); seen++ {
				var event cache.Event
				if event, err = watcher.Next(ctx); err == nil {
					err = printEvent(cmd.OutOrStdout(), event, *asJSON)
				}
			}
			if ctx.Err() != nil {
				return nil //nolint:nilerr // Ctrl-C is how a watch ends.
			}
			return err
		})
	}
	return cmd
}

func printEvent(w io.Writer, event cache.Event, asJSON bool) error {
	line := string(event.Kind)
	object := struct {
		Kind cache.EventKind `json:"kind"`
		jsonKey
		jsonValue
		Version uint64 `json:"version,string,omitempty"`
	}{Kind: event.Kind, Version: event.Version}
	if event.Kind != cache.EventGap {
		line += " " + word(event.Key)
		object.jsonKey, object.jsonValue = keyJSON(event.Key), valueJSON(event.Value)
	}
	if asJSON {
		return printJSON(w, object)
	}
	_, err := fmt.Fprintln(w, line)
	return err
}
