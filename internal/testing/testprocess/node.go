package testprocess

import (
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"os"
	"os/exec"
	"slices"
	"strings"
	"syscall"

	"github.com/hearthcache/hearth/internal/report"
)

// Node is a member of a [Cluster]. It keeps its name and addresses when it restarts.
type Node struct {
	// Process is its latest run.
	*Process
	Name string
	Addrs
	// Binary is what its next run uses. At first it is the cluster's.
	Binary *Binary
	// Env has variables for its next run, beside the cluster's.
	Env     []string
	cluster *Cluster
}

// Start runs the node, and waits for nothing.
func (n *Node) Start() {
	c := n.cluster
	c.tb.Helper()
	var seeds []string
	for _, seed := range c.Nodes[:c.options.Nodes] {
		seeds = append(seeds, seed.Gossip)
	}
	cmd := exec.Command(n.Binary.Path(c.tb), "serve", "--config", c.configFile, //nolint:gosec // The program is the test's own.
		"--cluster", c.name, "--name", n.Name, "--join", strings.Join(seeds, ","),
		"--listen", n.Client, "--admin", n.Admin, "--gossip", n.Gossip, "--peer", n.Peer)
	inherited := slices.DeleteFunc(os.Environ(), func(entry string) bool { return strings.HasPrefix(entry, "HEARTH_") })
	cmd.Env = slices.Concat(inherited, c.options.Env, n.Env)
	n.Process = Run(c.tb, n.Name, cmd)
}

// WaitReady waits until /readyz answers 200.
func (n *Node) WaitReady() {
	n.tb.Helper()
	Await(n.tb, n.Name+" to be ready", func() error {
		if !n.Running() {
			n.tb.Fatalf("%s has exited with %d", n.Name, n.Wait())
		}
		_, err := n.Get("/readyz")
		return err
	})
}

// Stop sends SIGTERM, which Windows lacks, and expects a whole drain and exit code 0.
func (n *Node) Stop() {
	n.tb.Helper()
	n.Signal(syscall.SIGTERM)
	n.WaitStopped()
}

// WaitStopped expects a whole drain and exit code 0.
func (n *Node) WaitStopped() {
	n.tb.Helper()
	if code := n.Wait(); code != 0 {
		n.tb.Fatalf("%s exited with %d, want 0", n.Name, code)
	}
	if strings.Contains(n.Log(), "did not finish") {
		n.tb.Fatalf("%s did not finish its drain", n.Name)
	}
}

// Get returns the body of an admin route, or an error if the status is not 200.
// Like Status and Stats, it may be called on any goroutine.
func (n *Node) Get(path string) ([]byte, error) {
	response, err := n.cluster.http.Get("http://" + n.Admin + path)
	if err != nil {
		return nil, err
	}
	defer response.Body.Close()
	body, err := io.ReadAll(response.Body)
	if err == nil && response.StatusCode != http.StatusOK {
		err = fmt.Errorf("GET %s on %s: %s: %s", path, n.Name, response.Status, body)
	}
	return body, err
}

// Status returns the node's view of the cluster.
func (n *Node) Status() (report.Cluster, error) { return getJSON[report.Cluster](n, "/v1/cluster") }

// Stats returns the node's own statistics.
func (n *Node) Stats() (report.Node, error) { return getJSON[report.Node](n, "/v1/stats/node") }

func getJSON[T any](n *Node, path string) (decoded T, _ error) {
	body, err := n.Get(path)
	if err == nil {
		err = json.Unmarshal(body, &decoded)
	}
	return decoded, err
}
