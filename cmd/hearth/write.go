package main

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/hearthcache/hearth/cache"
	"github.com/hearthcache/hearth/cmd/hearth/internal/config"
	"github.com/hearthcache/hearth/internal/units"
	"github.com/hearthcache/hearth/internal/wire"
)

func newSet(env config.Environment) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "set CACHE KEY [VALUE]",
		Short: "Store a value",
		Long:  "Store a value. If VALUE is left out or is -, it is standard input, byte for byte.",
		Example: `  hearth set default greeting hello --ttl 5m
  hearth set images logo --meta content-type=image/png < logo.png
  hearth set default offset -- -5`,
		Args: arguments(2, 3),
	}
	to := clientTarget(cmd, env)
	var ttl, idle duration
	cmd.Flags().Var(&ttl, "ttl", "expire this long after the write, or off (default: the cache's)")
	cmd.Flags().Var(&idle, "idle", "expire this long after the last read, or off (default: the cache's)")
	meta := cmd.Flags().StringArray("meta", nil, "store `name=value` with the entry; may be repeated")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		var options []cache.Option
		if cmd.Flags().Changed("ttl") {
			options = append(options, cache.WithTTL(time.Duration(ttl)))
		}
		if cmd.Flags().Changed("idle") {
			options = append(options, cache.WithIdle(time.Duration(idle)))
		}
		metadata := map[string]string{}
		for _, written := range *meta {
			name, value, ok := strings.Cut(written, "=")
			if !ok || name == "" {
				return fmt.Errorf("%w: --meta %q is not name=value", errUsage, written)
			}
			metadata[name] = value
		}
		value, err := valueOf(cmd, args[2:])
		if err != nil {
			return err
		}
		return to.withCache(cmd, args[0], func(ctx context.Context, c *cache.Cache) error {
			return c.Set(ctx, args[1], value, append(options, cache.WithMetadata(metadata))...)
		})
	}
	return cmd
}

func valueOf(cmd *cobra.Command, args []string) ([]byte, error) {
	if len(args) > 0 && args[0] != "-" {
		return []byte(args[0]), nil
	}
	if isTerminal(cmd.InOrStdin()) {
		cmd.PrintErrln("Type the value, and end it with Ctrl-D.")
	}
	value, err := io.ReadAll(io.LimitReader(cmd.InOrStdin(), wire.MaxValue+1))
	if err != nil {
		return nil, fmt.Errorf("reading the value: %w", err)
	}
	if len(value) > wire.MaxValue {
		return nil, fmt.Errorf("%w: standard input has more than %s, the most that max_value_size allows", cache.ErrTooLarge, units.FormatSize(wire.MaxValue))
	}
	return value, nil
}

func newDel(env config.Environment) *cobra.Command {
	cmd := &cobra.Command{
		Use:     "del CACHE KEY...",
		Aliases: []string{"delete"},
		Short:   "Delete entries",
		Long:    "Delete entries. A key that has none is no error.",
		Example: "  hearth del users 42\n  hearth keys users guest- -0 | xargs -0 -r hearth del users --",
		Args:    arguments(2, -1),
	}
	to := clientTarget(cmd, env)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		return to.withCache(cmd, args[0], func(ctx context.Context, c *cache.Cache) error {
			if len(args) == 2 {
				return c.Delete(ctx, args[1])
			}
			results, err := c.DeleteMany(ctx, args[1:])
			for _, result := range results {
				if result.Err != nil {
					cmd.PrintErrf("failed: %s\n", word(result.Key))
				}
			}
			return err
		})
	}
	return cmd
}

func newFlush(env config.Environment) *cobra.Command {
	cmd := &cobra.Command{
		Use:     "flush CACHE",
		Short:   "Delete every entry of a cache",
		Long:    "Delete every entry of a cache, on all nodes. At a terminal, it asks first.",
		Example: "  hearth flush users\n  hearth flush users --yes",
		Args:    arguments(1, 1),
	}
	to := clientTarget(cmd, env)
	yes := cmd.Flags().BoolP("yes", "y", false, "do not ask")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		if !*yes && isTerminal(cmd.InOrStdin()) {
			addrs, err := to.addresses("HEARTH_ADDR", defaultClientAddr)
			if err != nil {
				return err
			}
			cmd.PrintErrf("Delete every entry of %s in the cluster at %s? [y/N] ", word(args[0]), word(strings.Join(addrs, ",")))
			answer, _ := bufio.NewReader(cmd.InOrStdin()).ReadString('\n')
			if answer = strings.ToLower(strings.TrimSpace(answer)); answer != "y" && answer != "yes" {
				return errors.New("nothing was flushed")
			}
		}
		return to.withCache(cmd, args[0], func(ctx context.Context, c *cache.Cache) error { return c.Flush(ctx) })
	}
	return cmd
}
