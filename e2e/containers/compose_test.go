package containers

import (
	"bytes"
	"context"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"testing"

	"golang.org/x/sync/errgroup"

	"github.com/hearthcache/hearth/internal/sample"
	"github.com/hearthcache/hearth/internal/testing/testprocess"
)

func TestCompose(t *testing.T) {
	testprocess.Long(t)
	compose := findCompose(t)
	builder := builderForRun(t)
	// One build ahead of the two projects, which then find its layers cached.
	image := uniqueName()
	run(t, command("docker", "build", "--force-rm", "--build-arg", "GO_IMAGE="+builder, "--tag", image, "."))
	t.Cleanup(func() { tidy(t, command("docker", "image", "rm", image)) })

	t.Run("TheImageAloneAsksForCredentials", func(t *testing.T) {
		t.Cleanup(func() { _ = command("docker", "rm", "--force", image).Run() })
		ctx, cancel := context.WithTimeout(t.Context(), patience)
		defer cancel()
		out, err := exec.CommandContext(ctx, "docker", "run", "--name", image, "--network", "none", image).CombinedOutput()
		if err == nil || !strings.Contains(string(out), "secret") || !strings.Contains(string(out), "token") {
			t.Errorf("it ended with %v:\n%s", err, out)
		}
	})
	t.Run("ANodeCutOffForOverAMinuteRejoinsAndNothingIsStale", func(t *testing.T) {
		t.Parallel()
		testSplit(t, up(t, compose, builder))
	})
	t.Run("TheKubernetesManifests", func(t *testing.T) {
		t.Parallel()
		testKubernetes(t, image)
	})
	t.Run("ThePostgresExample", func(t *testing.T) {
		t.Parallel()
		testPostgresExample(t, compose, builder)
	})
	t.Run("TheMainJob", func(t *testing.T) {
		t.Parallel()
		p := up(t, compose, builder)
		checkContainers(t, p)
		readEveryKeyThrough(t, p, keys, nodes...)

		// The origin restarts too, and so counts from zero again.
		run(t, p.command("restart"))
		p.awaitSettled(nodes...)
		readEveryKeyThrough(t, p, 0, nodes...)
		run(t, p.command("down"))
		p.up()
		readEveryKeyThrough(t, p, 0, nodes...)

		// Only a drain keeps the entries of two nodes out of three, stopped at once.
		run(t, p.command("stop", "node2", "node3"))
		for _, node := range nodes[1:] {
			if code := p.inspect(node, "{{.State.ExitCode}}"); code != "0" {
				t.Errorf("%s exited with %s", node, code)
			}
		}
		readEveryKeyThrough(t, p, 0, "node1")
	})
}

// findCompose returns the command of Compose v2, or else of v1.
func findCompose(t *testing.T) []string {
	t.Helper()
	lacking := t.Skipf
	if os.Getenv("HEARTH_CI") != "" {
		lacking = t.Fatalf
	}
	if _, err := os.Stat(caRoots); err != nil || runtime.GOOS != "linux" {
		lacking("the stand-in builder needs Linux and %s", caRoots)
	}
	if out, err := command("docker", "version").CombinedOutput(); err != nil {
		lacking("needs Docker: %v\n%s", err, out)
	}
	// Go voids a cached result only for files that the test itself has looked at.
	for _, name := range []string{
		"Dockerfile", ".dockerignore", "docker-compose.yml", "e2e/containers/testdata/offline.yml", example + "/docker-compose.yml", example + "/shop.sql",
	} {
		_, err := os.Stat(filepath.Join(root, name))
		must(t, err)
	}
	if command("docker", "compose", "version").Run() == nil {
		return []string{"docker", "compose"}
	}
	if err := command("docker-compose", "version").Run(); err != nil {
		lacking("needs Docker Compose: %v", err)
	}
	return []string{"docker-compose"}
}

func checkContainers(t *testing.T, p *project) {
	t.Helper()
	for _, node := range nodes {
		await(t, node+"'s health check", func() error {
			if health := p.inspect(node, "{{.State.Health.Status}}"); health != "healthy" {
				return fmt.Errorf("it is %s", p.inspect(node, "{{json .State.Health}}"))
			}
			return nil
		})
	}
	for service := range p.containers {
		if user := p.inspect(service, "{{.Config.User}}"); user != "65532:65532" {
			t.Errorf("%s runs as %q", service, user)
		}
		if restarts := p.inspect(service, "{{.RestartCount}}"); restarts != "0" {
			t.Errorf("%s was restarted %s times", service, restarts)
		}
		hosts := p.inspect(service, `{{range .HostConfig.PortBindings}}{{range .}}[{{.HostIp}}] {{end}}{{end}}`)
		if slices.ContainsFunc(strings.Fields(hosts), func(host string) bool { return host != "[127.0.0.1]" }) {
			t.Errorf("%s publishes ports on %s", service, hosts)
		}
	}
	roots := run(t, command("docker", "cp", p.containers["node1"]+":"+caRoots, "-"))
	if !strings.Contains(roots, "BEGIN CERTIFICATE") {
		t.Error("the image has no CA roots")
	}
}

const keys = 1000

// readEveryKeyThrough asks each node for the same keys at once, by SDK and by
// HTTP, and checks how many loads the origin has seen since it started.
func readEveryKeyThrough(t *testing.T, p *project, loads int, through ...string) {
	t.Helper()
	const callers = 8
	ctx, cancel := context.WithTimeout(t.Context(), patience)
	defer cancel()
	ways := map[string]func(key string) ([]byte, error){}
	for _, node := range through {
		users, admin := p.client(node).Cache("users"), p.published(node, "7401")
		ways["the SDK on "+node] = func(key string) ([]byte, error) { return users.Get(ctx, key) }
		ways["HTTP on "+node] = func(key string) ([]byte, error) {
			return p.fetch("http://" + admin + "/v1/caches/users/keys/" + key)
		}
	}
	var readers errgroup.Group
	for way, get := range ways {
		for first := range callers {
			readers.Go(func() error {
				for i := first; i < keys; i += callers {
					key := fmt.Sprint("user-", i)
					value, err := get(key)
					if err != nil {
						return fmt.Errorf("%s, %s: %w", way, key, err)
					}
					if !bytes.Equal(value, sample.Value(key)) {
						return fmt.Errorf("%s, %s: got %q", way, key, value)
					}
				}
				return nil
			})
		}
	}
	must(t, readers.Wait())
	if got := p.originRequests(); got != loads {
		t.Fatalf("after reading through %v the origin has had %d requests, want %d", through, got, loads)
	}
}
