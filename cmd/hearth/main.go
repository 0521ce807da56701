// Hearth is a distributed read-through cache. This program runs its nodes and
// talks to them; see "hearth help".
package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"

	"github.com/spf13/cobra"

	"github.com/hearthcache/hearth/cache"
	"github.com/hearthcache/hearth/cmd/hearth/internal/config"
	"github.com/hearthcache/hearth/internal/version"
	"github.com/hearthcache/hearth/node"
)

// The exit codes, but for 0.
const (
	exitFailure  = 1
	exitUsage    = 2
	exitNotFound = 3
)

func main() {
	root := newRoot(config.NewEnvironment(os.Environ()))
	cmd, err := root.ExecuteContextC(context.Background())
	if err != nil {
		os.Exit(complain(os.Stderr, cmd, err))
	}
}

func newRoot(env config.Environment) *cobra.Command {
	root := &cobra.Command{
		Use:   "hearth",
		Short: "A distributed read-through cache",
		Long: `Hearth is a distributed read-through cache that stays warm while its cluster changes.

Exit codes: 0 done, 1 failed, 2 bad usage or config, 3 key not found.`,
		Example:       "  hearth dev            # a cluster on this machine, and what to try on it\n  hearth get users 42",
		Version:       version.String(),
		SilenceErrors: true,
		SilenceUsage:  true,
	}
	root.SetVersionTemplate("hearth {{.Version}}\n")
	add := func(title string, commands ...*cobra.Command) {
		root.AddGroup(&cobra.Group{ID: title, Title: title})
		for _, cmd := range commands {
			cmd.GroupID = title
			root.AddCommand(cmd)
		}
	}
	add("Run:", newDev(env), newServe(env), newOrigin(), newSecret())
	add("Entries:", newGet(env), newSet(env), newDel(env), newInspect(env), newKeys(env), newFlush(env), newWatch(env))
	add("Operate:", newStatus(env), newReload(env), newDrain(env), newHealth(env), newBench(env))
	root.AddCommand(newVersion())
	for _, cmd := range root.Commands() {
		markFailures(cmd)
		addCompletions(cmd)
	}
	addBuiltIns(root)
	root.SetFlagErrorFunc(explainDash)
	return root
}

// failure is the error of a command that ran. Any other comes from cobra, and
// is about the arguments.
type failure struct{ error }

func (f failure) Unwrap() error { return f.error }

// errUsage marks a mistake in the arguments that a command finds itself.
var errUsage = errors.New("bad usage")

func markFailures(cmd *cobra.Command) {
	run := cmd.RunE
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		if err := run(cmd, args); err != nil {
			return failure{err}
		}
		return nil
	}
}

// complain prints err, and returns its exit code.
func complain(w io.Writer, cmd *cobra.Command, err error) int {
	// The SDK's errors carry the program's name already.
	message := strings.TrimSpace(strings.Replace(err.Error(), "hearth: ", "", 1))
	_, ran := errors.AsType[failure](err)
	code := exitFailure
	switch {
	case !ran || errors.Is(err, errUsage) || errors.Is(err, cache.ErrInvalid):
		code, message = exitUsage, fmt.Sprintf("%s\nSee '%s --help'.", message, cmd.CommandPath())
	case errors.Is(err, node.ErrInvalidConfig):
		code = exitUsage
		if !strings.HasPrefix(message, node.ErrInvalidConfig.Error()) {
			message = fmt.Sprintf("%v:\n  %s", node.ErrInvalidConfig, strings.ReplaceAll(message, "\n", "\n  "))
		}
	case errors.Is(err, cache.ErrNotFound):
		code = exitNotFound
	case errors.Is(err, cache.ErrUnauthorized):
		message += "\nGive a token with --token-file or HEARTH_TOKEN."
	}
	fmt.Fprintf(w, "hearth: %s\n", escapeControls(message))
	return code
}

// arguments accepts least to most arguments, or any more if most is negative.
func arguments(least, most int) cobra.PositionalArgs {
	return func(cmd *cobra.Command, args []string) error {
		switch {
		case len(args) < least:
			return fmt.Errorf("too few arguments; the form is: hearth %s", cmd.Use)
		case most >= 0 && len(args) > most:
			return fmt.Errorf("too many arguments; the form is: hearth %s", cmd.Use)
		}
		return nil
	}
}

func newVersion() *cobra.Command {
	return &cobra.Command{
		Use:     "version",
		Short:   "Print the version",
		Example: "  hearth version",
		Args:    arguments(0, 0),
		RunE: func(cmd *cobra.Command, _ []string) error {
			_, err := fmt.Fprintln(cmd.OutOrStdout(), "hearth", version.String())
			return err
		},
	}
}
