package main

import (
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"github.com/hearthcache/hearth/cmd/hearth/internal/config"
	"github.com/hearthcache/hearth/cmd/hearth/internal/serve"
	"github.com/hearthcache/hearth/internal/secret"
)

func newServe(env config.Environment) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "serve",
		Short: "Run one node",
		Long: `Run one node. On SIGTERM or Ctrl-C it hands its entries to the others and
exits 0; a second signal stops it at once. On SIGHUP it reads its config file
again, if it has one.

Each flag is also a key in the config file and a variable: --max-memory is
max_memory and HEARTH_MAX_MEMORY. Flags beat variables, which beat the file.
Caches, secrets and tokens have no flags. An address with no host is on 127.0.0.1.`,
		Example: `  hearth serve --config hearth.yaml
  hearth serve --config hearth.yaml --check
  hearth serve --listen :7410 --admin :7411 --gossip :7412 --peer :7413 --join 127.0.0.1:7402`,
		Args: func(_ *cobra.Command, args []string) error {
			if len(args) > 0 {
				return fmt.Errorf("unexpected argument %q; a config file goes after --config, and seeds after --join with commas between", args[0])
			}
			return nil
		},
	}
	flags := cmd.Flags()
	flags.SortFlags = false
	file := flags.StringP("config", "c", "", "YAML config `file` [$HEARTH_CONFIG]")
	check := flags.Bool("check", false, "validate the config and exit")
	given := map[string]string{}
	for _, flag := range config.Flags() {
		flags.Func(flag.Name, flag.Usage, func(value string) error {
			if earlier, repeated := given[flag.Name]; repeated && flag.List {
				value = earlier + "," + value
			}
			given[flag.Name] = value
			return nil
		})
	}
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		if flags.Changed("config") && strings.TrimSpace(*file) == "" {
			return fmt.Errorf("%w: --config is empty", errUsage)
		}
		limit, shared := serve.ContainerLimit()
		sources := config.Sources{File: *file, Env: env, Flags: given, MemoryLimit: limit, LimitIsShared: shared}
		settings, err := config.Load(sources)
		if err != nil {
			return err
		}
		if *check {
			for _, warning := range settings.Warnings {
				cmd.PrintErrln("hearth: warning:", escapeControls(warning))
			}
			_, err := fmt.Fprintln(cmd.OutOrStdout(), "the config is valid")
			return err
		}
		return serve.Run(cmd.Context(), sources, settings, cmd.ErrOrStderr())
	}
	return cmd
}

func newSecret() *cobra.Command {
	cmd := &cobra.Command{
		Use:     "secret",
		Short:   "Make a random cluster secret or token",
		Long:    "Print 256 random bits, for use as a cluster secret or a token.",
		Example: "  hearth secret\n  hearth secret --out /etc/hearth/secret",
		Args:    arguments(0, 0),
	}
	out := cmd.Flags().StringP("out", "o", "", "write it to this `file`, unless that exists")
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		if *out == "" {
			// An unset shell variable must not put the secret in a log.
			if cmd.Flags().Changed("out") {
				return fmt.Errorf("%w: --out is empty", errUsage)
			}
			_, err := fmt.Fprintln(cmd.OutOrStdout(), secret.New())
			return err
		}
		created, err := secret.Ensure(*out)
		if created {
			cmd.PrintErrln("wrote a new secret to", *out)
		} else if err == nil {
			cmd.PrintErrln("kept the secret in", *out)
		}
		return err
	}
	return cmd
}
