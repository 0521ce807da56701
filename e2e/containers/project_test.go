package containers

import (
	"context"
	"encoding/json"
	"fmt"
	"io"
	"net"
	"net/http"
	"os"
	"os/exec"
	"slices"
	"strings"
	"testing"

	"github.com/hearthcache/hearth/client"
	"github.com/hearthcache/hearth/internal/netenv"
	"github.com/hearthcache/hearth/internal/report"
)

var nodes = []string{"node1", "node2", "node3"}

// project is a Compose file brought up under a name of its own, on free ports.
type project struct {
	t       *testing.T
	name    string
	file    string
	compose []string
	env     []string
	http    *http.Client
	// containers has the id of each service's container.
	containers map[string]string
}

func (p *project) command(args ...string) *exec.Cmd {
	files := []string{"-p", p.name, "-f", p.file, "-f", "e2e/containers/testdata/offline.yml"}
	cmd := command(p.compose[0], slices.Concat(p.compose[1:], files, args)...)
	cmd.Env = slices.Concat(os.Environ(), p.env)
	for _, node := range nodes {
		cmd.Env = append(cmd.Env, strings.ToUpper(node)+"_PORT=0", strings.ToUpper(node)+"_ADMIN_PORT=0", strings.ToUpper(node)+"_REDIS_PORT=0")
	}
	return cmd
}

// up starts the services, and waits until the cluster has settled.
func up(t *testing.T, compose []string, builder string) *project {
	t.Helper()
	return upFrom(t, "docker-compose.yml", compose, "GO_IMAGE="+builder, "ORIGIN_PORT=0")
}

// upFrom is up for any file, with its variables.
func upFrom(t *testing.T, file string, compose []string, env ...string) *project {
	t.Helper()
	const callers = 32
	p := &project{t: t, name: uniqueName(), file: file, compose: compose, env: env, containers: map[string]string{}}
	p.http = &http.Client{Timeout: patience, Transport: &http.Transport{MaxIdleConnsPerHost: callers}}
	t.Cleanup(func() {
		p.http.CloseIdleConnections()
		if t.Failed() {
			logs, _ := p.command("logs", "--no-color", "--tail", "60").CombinedOutput()
			t.Logf("the containers' logs:\n%s", logs)
		}
		tidy(t, p.command("down", "--volumes", "--rmi", "local", "--timeout", "1"))
	})
	p.up()
	return p
}

func (p *project) up() {
	t := p.t
	t.Helper()
	run(t, p.command("up", "--detach"))
	listing := run(t, command("docker", "ps", "--all", "--filter", "label=com.docker.compose.project="+p.name,
		"--format", `{{.Label "com.docker.compose.service"}} {{.ID}}`))
	for line := range strings.Lines(listing) {
		service, id, _ := strings.Cut(strings.TrimSpace(line), " ")
		p.containers[service] = id
	}
	p.awaitSettled(nodes...)
}

func (p *project) inspect(service, format string) string {
	p.t.Helper()
	return run(p.t, command("docker", "inspect", "--format", format, p.containers[service]))
}

// published returns the address on this machine of a container's port.
func (p *project) published(service, port string) string {
	p.t.Helper()
	return run(p.t, command("docker", "port", p.containers[service], port))
}

// hearth returns a command that runs inside a node's container.
func (p *project) hearth(node string, args ...string) *exec.Cmd {
	return command("docker", append([]string{"exec", p.containers[node], "hearth"}, args...)...)
}

// fetch returns the body of an answer, which must be a 200.
func (p *project) fetch(url string) ([]byte, error) {
	response, err := p.http.Get(url)
	if err != nil {
		return nil, err
	}
	defer response.Body.Close()
	body, err := io.ReadAll(response.Body)
	if response.StatusCode != http.StatusOK {
		return nil, fmt.Errorf("%s: %s: %s", url, response.Status, body)
	}
	return body, err
}

// awaitSettled waits until each of members finds them a settled cluster.
func (p *project) awaitSettled(members ...string) {
	p.t.Helper()
	for _, node := range members {
		url := "http://" + p.published(node, "7401") + "/v1/cluster"
		await(p.t, node+" to settle", func() error {
			body, err := p.fetch(url)
			if err != nil {
				return err
			}
			return settledWith(len(members), body)
		})
	}
}

func settledWith(members int, status []byte) error {
	var cluster report.Cluster
	if err := json.Unmarshal(status, &cluster); err != nil {
		return err
	}
	if !cluster.Settled || len(cluster.Members) != members {
		return fmt.Errorf("it has %+v", cluster)
	}
	return nil
}

func (p *project) originRequests() int {
	p.t.Helper()
	body, err := p.fetch("http://" + p.published("origin", "9000") + "/stats")
	must(p.t, err)
	var stats struct{ Requests int }
	decode(p.t, string(body), &stats)
	return stats.Requests
}

// client connects the SDK to the published ports of some nodes.
func (p *project) client(seeds ...string) *client.Client {
	p.t.Helper()
	var config client.Config
	for _, node := range seeds {
		config.Addrs = append(config.Addrs, p.published(node, "7400"))
	}
	ctx, cancel := context.WithTimeout(p.t.Context(), patience)
	defer cancel()
	env := netenv.From(ctx)
	env.Network = outside{env.Network, config.Addrs}
	c, err := client.New(netenv.With(ctx, env), config)
	must(p.t, err)
	p.t.Cleanup(func() { _ = c.Close() })
	return c
}

// outside is the network as seen from a Mac or another machine: a dial to a
// container's own address, which Linux would route, is never answered.
type outside struct {
	netenv.Network
	published []string
}

func (o outside) Dial(ctx context.Context, addr string) (net.Conn, error) {
	if !slices.Contains(o.published, addr) {
		<-ctx.Done()
		return nil, ctx.Err()
	}
	return o.Network.Dial(ctx, addr)
}
