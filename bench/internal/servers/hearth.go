package servers

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"

	"github.com/hearthcache/hearth/internal/report"
	"github.com/hearthcache/hearth/internal/testing/testprocess"
)

// Binary returns the path of a hearth program: given, or else one that it
// builds from the checkout and that remove deletes.
func Binary(given string) (path string, remove func(), err error) {
	if given != "" {
		path, err = filepath.Abs(given)
		return path, func() {}, err
	}
	var built testprocess.Binary
	if path, err = built.Build(); err != nil {
		built.Remove()
		return "", nil, fmt.Errorf("building hearth (run this in bench/, or give -hearth): %w", err)
	}
	return path, built.Remove, nil
}

// Hearth describes a cluster.
type Hearth struct {
	Binary        string
	Nodes, Copies int
	MaxMemory     int64
	// Caches is the "caches" key of a config file, if any.
	Caches string
	// TLS, if set, is shown to clients.
	TLS *Certificate
	// Redis turns the Redis listener on.
	Redis bool
}

// Node is one running member.
type Node struct {
	*Process
	// Redis is the address of its Redis listener, or "off".
	Redis         string
	Admin, gossip string
	tls           *Certificate
}

// Cluster is running nodes.
type Cluster struct {
	Nodes  []*Node
	config Hearth
	// name keeps out a stranger that still gossips to a port which is now ours.
	name string
	// embedded counts the members that run in this process.
	embedded int
}

// Start starts the nodes and waits until they have settled.
func (h Hearth) Start(ctx context.Context) (*Cluster, error) {
	c := &Cluster{config: h, name: fmt.Sprint("bench-", os.Getpid())}
	for i := range h.Nodes {
		node, err := c.start(ctx, i)
		if err != nil {
			c.Kill()
			return nil, err
		}
		c.Nodes = append(c.Nodes, node)
	}
	if err := c.settle(ctx); err != nil {
		c.Kill()
		return nil, err
	}
	return c, nil
}

func (c *Cluster) start(ctx context.Context, i int) (*Node, error) {
	addrs, err := FreeAddrs(5)
	if err != nil {
		return nil, err
	}
	if i < len(c.Nodes) {
		addrs[0], addrs[1], addrs[2] = c.Nodes[i].Addr, c.Nodes[i].Admin, c.Nodes[i].gossip
	}
	args := []string{
		"serve", "--name", fmt.Sprint("node-", i+1), "--listen", addrs[0], "--admin", addrs[1], "--gossip", addrs[2], "--peer", addrs[3],
	}
	for j, other := range c.Nodes {
		if j != i {
			args = append(args, "--join", other.gossip)
		}
	}
	env := []string{
		"HEARTH_CLUSTER=" + c.name, "HEARTH_CACHES=" + c.config.Caches,
		fmt.Sprint("HEARTH_COPIES=", c.config.Copies), fmt.Sprint("HEARTH_MAX_MEMORY=", c.config.MaxMemory),
	}
	if c.config.TLS != nil {
		env = append(env, "HEARTH_CERT_FILE="+c.config.TLS.file, "HEARTH_KEY_FILE="+c.config.TLS.file)
	}
	redis := "off"
	if c.config.Redis {
		redis = addrs[4]
		args = append(args, "--redis", redis)
	}
	p, err := Start(ctx, addrs[0], env, c.config.Binary, args...)
	return &Node{Process: p, Redis: redis, Admin: addrs[1], gossip: addrs[2], tls: c.config.TLS}, err
}

func (c *Cluster) settle(ctx context.Context) error {
	for _, node := range c.Nodes {
		err := node.Poll(ctx, "settle", func() error {
			view, err := getJSON[report.Cluster](ctx, node, "/v1/cluster")
			if err == nil && (!view.Settled || len(view.Members) != len(c.Nodes)+c.embedded) {
				err = fmt.Errorf("its view is %+v", view)
			}
			return err
		})
		if err != nil {
			return err
		}
	}
	return nil
}

// Restart drains or kills node i, starts it again and waits until all have settled.
func (c *Cluster) Restart(ctx context.Context, i int, drain bool) error {
	old := c.Nodes[i]
	if drain {
		if err := old.Send(syscall.SIGTERM); err != nil {
			return errors.Join(err, old.Err())
		}
		if code, err := old.ExitCode(ctx); err != nil || code != 0 {
			return errors.Join(err, old.Err())
		}
	}
	old.Kill()
	node, err := c.start(ctx, i)
	if err != nil {
		return err
	}
	c.Nodes[i] = node
	return c.settle(ctx)
}

// Group returns the nodes' processes.
func (c *Cluster) Group() (group Group) {
	for _, node := range c.Nodes {
		group = append(group, node.Process)
	}
	return group
}

// Kill ends every node.
func (c *Cluster) Kill() { c.Group().Kill() }

// Get returns the answer of the admin endpoint to path.
func (n *Node) Get(ctx context.Context, path string) ([]byte, error) {
	scheme := "http://"
	if n.tls != nil {
		scheme = "https://"
	}
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, scheme+n.Admin+path, nil)
	if err != nil {
		return nil, err
	}
	request.Close = true
	response, err := (&http.Transport{TLSClientConfig: n.tls.Client()}).RoundTrip(request)
	if err != nil {
		return nil, err
	}
	defer response.Body.Close()
	body, err := io.ReadAll(response.Body)
	if err == nil && response.StatusCode != http.StatusOK {
		err = fmt.Errorf("GET %s: %s: %s", path, response.Status, body)
	}
	return body, err
}

func getJSON[T any](ctx context.Context, n *Node, path string) (value T, err error) {
	body, err := n.Get(ctx, path)
	if err == nil {
		err = json.Unmarshal(body, &value)
	}
	return value, err
}

// Stats returns the node's own statistics.
func (n *Node) Stats(ctx context.Context) (report.Node, error) {
	return getJSON[report.Node](ctx, n, "/v1/stats/node")
}

// Metric returns a Prometheus metric that has no labels.
func (n *Node) Metric(ctx context.Context, name string) (float64, error) {
	body, err := n.Get(ctx, "/metrics")
	if err != nil {
		return 0, err
	}
	for line := range strings.Lines(string(body)) {
		if value, found := strings.CutPrefix(line, name+" "); found {
			return strconv.ParseFloat(strings.TrimSpace(value), 64)
		}
	}
	return 0, fmt.Errorf("the node has no metric %s", name)
}
