package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"strconv"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/hearthcache/hearth/cache"
	"github.com/hearthcache/hearth/client"
	"github.com/hearthcache/hearth/cmd/hearth/internal/config"
	"github.com/hearthcache/hearth/cmd/hearth/internal/remote"
	"github.com/hearthcache/hearth/internal/units"
)

const (
	defaultClientAddr = "127.0.0.1:7400"
	defaultAdminAddr  = "127.0.0.1:7401"
	defaultTimeout    = 10 * time.Second
)

// target holds the flags that say how to reach a cluster. Each beats its variable.
type target struct {
	env     config.Environment
	addrs   []string
	access  remote.Access
	timeout duration
}

// clientTarget gives cmd the flags for a cluster's client addresses.
func clientTarget(cmd *cobra.Command, env config.Environment) *target {
	t := newTarget(cmd, env)
	cmd.Flags().StringSliceVar(&t.addrs, "addr", nil, "client `addresses` of one or more nodes (default "+defaultClientAddr+") [$HEARTH_ADDR]")
	return t
}

// adminTarget gives cmd the flags for one node's admin endpoint.
func adminTarget(cmd *cobra.Command, env config.Environment) *target {
	t := newTarget(cmd, env)
	cmd.Flags().StringArrayVar(&t.addrs, "admin", nil, "`address` of a node's admin endpoint (default "+defaultAdminAddr+") [$HEARTH_ADMIN]")
	cmd.Flags().StringArrayVar(&t.addrs, "addr", nil, "the same `address`, by another name")
	cmd.MarkFlagsMutuallyExclusive("admin", "addr")
	return t
}

func newTarget(cmd *cobra.Command, env config.Environment) *target {
	t := &target{env: env, timeout: duration(defaultTimeout)}
	flags := cmd.Flags()
	flags.StringVar(&t.access.Token, "token", "", "bearer `token`; other users can see it, so prefer the file or [$HEARTH_TOKEN]")
	flags.StringVar(&t.access.TokenFile, "token-file", "", "`file` whose first token to use [$HEARTH_TOKEN_FILE]")
	flags.BoolVar(&t.access.TLS, "tls", false, "use TLS, trusting the system's CAs [$HEARTH_TLS]")
	flags.StringVar(&t.access.CAFile, "ca-file", "", "use TLS, trusting the CAs in this PEM `file` [$HEARTH_CA_FILE]")
	flags.StringVar(&t.access.ServerName, "server-name", "", "use TLS, expecting this `name` in the certificate [$HEARTH_SERVER_NAME]")
	flags.Var(&t.timeout, "timeout", "longest wait to connect, and then for an answer")
	cmd.MarkFlagsMutuallyExclusive("token", "token-file")
	return t
}

// resolve fills in from the variables what the flags left out.
func (t *target) resolve(cmd *cobra.Command) error {
	// A mistyped HEARTH_ADDR would send a flush to another cluster, and so
	// would --addr with an unset shell variable.
	if _, err := t.env.Check(); err != nil {
		return err
	}
	flags := cmd.Flags()
	if (flags.Changed("addr") || flags.Changed("admin")) && strings.Trim(strings.Join(t.addrs, ""), " ,") == "" {
		return fmt.Errorf("%w: the address is empty", errUsage)
	}
	if t.timeout <= 0 {
		return fmt.Errorf("%w: --timeout must be more than zero", errUsage)
	}
	a := &t.access
	if a.Token == "" && a.TokenFile == "" {
		a.Token, a.TokenFile = t.env["HEARTH_TOKEN"], t.env["HEARTH_TOKEN_FILE"]
	}
	a.CAFile = cmp.Or(a.CAFile, t.env["HEARTH_CA_FILE"])
	a.ServerName = cmp.Or(a.ServerName, t.env["HEARTH_SERVER_NAME"])
	if written, set := t.env["HEARTH_TLS"]; set && !flags.Changed("tls") {
		var err error
		if a.TLS, err = strconv.ParseBool(strings.TrimSpace(written)); err != nil {
			return fmt.Errorf("%w: HEARTH_TLS is %q, not true or false", errUsage, written)
		}
	}
	return nil
}

func (t *target) addresses(variable, fallback string) ([]string, error) {
	written := cmp.Or(strings.Join(t.addrs, ","), t.env[variable], fallback)
	addrs := strings.Fields(strings.ReplaceAll(written, ",", " "))
	if len(addrs) == 0 {
		return nil, fmt.Errorf("%w: the address is empty", errUsage)
	}
	for _, addr := range addrs {
		// Some resolvers would take the number for an IP address.
		if strings.Trim(addr, "0123456789") == "" {
			return nil, fmt.Errorf("%w: %q is not a host:port; write :%[2]s for that port on this machine", errUsage, addr)
		}
	}
	return addrs, nil
}

// connect returns a client, which the caller closes.
func (t *target) connect(cmd *cobra.Command) (*client.Client, error) {
	if err := t.resolve(cmd); err != nil {
		return nil, err
	}
	addrs, err := t.addresses("HEARTH_ADDR", defaultClientAddr)
	if err != nil {
		return nil, err
	}
	ctx, cancel := context.WithTimeout(cmd.Context(), time.Duration(t.timeout))
	defer cancel()
	return t.access.Connect(ctx, addrs)
}

// withCache connects, and runs use with a context that --timeout bounds.
func (t *target) withCache(cmd *cobra.Command, name string, use func(context.Context, *cache.Cache) error) error {
	c, err := t.connect(cmd)
	if err != nil {
		return err
	}
	defer c.Close()
	ctx, cancel := context.WithTimeout(cmd.Context(), time.Duration(t.timeout))
	defer cancel()
	if err = use(ctx, c.Cache(name)); errors.Is(err, context.DeadlineExceeded) {
		return t.late(err)
	}
	return err
}

func (t *target) late(cause error) error {
	return fmt.Errorf("no answer within %v (--timeout): %w", &t.timeout, cause)
}

func (t *target) admin(cmd *cobra.Command) (*remote.Admin, error) {
	if err := t.resolve(cmd); err != nil {
		return nil, err
	}
	addrs, err := t.addresses("HEARTH_ADMIN", defaultAdminAddr)
	if err != nil {
		return nil, err
	}
	return t.access.Admin(strings.Join(addrs, ","), time.Duration(t.timeout))
}

// duration is a flag that is written as in the config file.
type duration time.Duration

func (d *duration) Type() string { return "duration" }

func (d *duration) String() string {
	if *d == 0 {
		return "0" // which help leaves out
	}
	return units.FormatDuration(time.Duration(*d))
}

func (d *duration) Set(text string) error {
	parsed, err := units.ParseLifetime(text)
	if err != nil {
		return fmt.Errorf("it %w", err)
	}
	*d = duration(parsed)
	return nil
}
