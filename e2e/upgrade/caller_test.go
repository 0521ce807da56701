//go:build unix

package upgrade

import (
	"fmt"
	"math/rand/v2"
	"net/rpc"
	"os/exec"
	"testing"

	"github.com/hearthcache/hearth/e2e/upgrade/caller/sdk"
	"github.com/hearthcache/hearth/internal/testing/testprocess"
)

// caller is the SDK of one release, in a process of its own.
type caller struct {
	name string
	rpc  *rpc.Client
}

func startCaller(t *testing.T, cluster *testprocess.Cluster, of *release) *caller {
	t.Helper()
	c, addr := &caller{name: "the SDK of " + of.name}, testprocess.ReserveAddrs(t, "127.0.0.1").Client
	cmd := exec.Command(of.caller.Path(t), addr)
	for _, n := range cluster.Nodes {
		cmd.Args = append(cmd.Args, n.Client)
	}
	testprocess.Run(t, c.name, cmd)
	testprocess.Await(t, c.name+" to connect", func() (err error) {
		c.rpc, err = rpc.Dial("tcp", addr)
		return err
	})
	t.Cleanup(func() { _ = c.rpc.Close() })
	return c
}

func (c *caller) do(call sdk.Call) (answer string, _ error) {
	if err := c.rpc.Call("Service.Do", call, &answer); err != nil {
		return "", fmt.Errorf("%s of %s by %s: %w", call.Method, call.Key, c.name, err)
	}
	return answer, nil
}

// expect makes a call that has just one right answer.
func (c *caller) expect(call sdk.Call, want string) error {
	answer, err := c.do(call)
	if err == nil && answer != want {
		err = fmt.Errorf("%s of %s by %s gave %q, want %q", call.Method, call.Key, c.name, answer, want)
	}
	return err
}

func (c *caller) setAll(batch sdk.Batch) error {
	if err := c.rpc.Call("Service.SetMany", batch, new([]string)); err != nil {
		return fmt.Errorf("SetMany by %s: %w", c.name, err)
	}
	return nil
}

// expectAll reads the keys of want, and compares their values.
func (c *caller) expectAll(want sdk.Batch) error {
	var values []string
	if err := c.rpc.Call("Service.GetMany", sdk.Batch{Cache: want.Cache, Keys: want.Keys}, &values); err != nil {
		return fmt.Errorf("GetMany by %s: %w", c.name, err)
	}
	if len(values) != len(want.Keys) {
		return fmt.Errorf("GetMany by %s gave %d values for %d keys", c.name, len(values), len(want.Keys))
	}
	for i, value := range values {
		if value != want.Values[i] {
			return fmt.Errorf("GetMany by %s gave %q for %s, want %q", c.name, value, want.Keys[i], want.Values[i])
		}
	}
	return nil
}

// callers has one caller for each release.
type callers []*caller

// pick returns either, so that each reads what the other wrote.
func (cs callers) pick() *caller { return cs[rand.IntN(len(cs))] }

func (cs callers) expectAll(want sdk.Batch) error {
	for _, c := range cs {
		if err := c.expectAll(want); err != nil {
			return err
		}
	}
	return nil
}
