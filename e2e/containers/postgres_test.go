package containers

import (
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/hearthcache/hearth/internal/testing/testpg"
	"github.com/hearthcache/hearth/internal/testing/testprocess"
)

const example = "examples/postgres"

// postgresStandIn returns an image of this machine's Postgres, in place of the official one.
func postgresStandIn(t *testing.T) string {
	t.Helper()
	bin := filepath.Dir(testprocess.Tool(t, testpg.Program("initdb")))
	files := fileSet{}
	files.addPrograms(t, "/bin/sh", filepath.Join(bin, "../lib/plpgsql.so"), filepath.Join(bin, "../lib/dict_snowball.so"))
	for _, name := range []string{"initdb", "pg_ctl", "pg_isready", "postgres", "psql"} {
		files.addPrograms(t, filepath.Join(bin, name))
	}
	shared := filepath.Join("/usr/share/postgresql", filepath.Base(filepath.Dir(bin)))
	for _, dir := range []string{".", "extension", "timezonesets", "tsearch_data"} {
		files.addDir(t, filepath.Join(shared, dir))
	}
	files["/usr/share/zoneinfo/UTC"] = true
	archive, programs, image := filepath.Join(t.TempDir(), "postgres.tar"), uniqueName(), uniqueName()
	files.write(t, archive)
	run(t, command("docker", "import", "--change", "ENV PATH="+bin+":/bin", archive, programs))
	t.Cleanup(func() { tidy(t, command("docker", "image", "rm", programs)) })
	run(t, command("docker", "build", "--force-rm", "--build-arg", "PROGRAMS="+programs, "--tag", image, "e2e/containers/testdata/postgres"))
	t.Cleanup(func() { tidy(t, command("docker", "image", "rm", image)) })
	return image
}

// testPostgresExample runs each command that the example's README shows with its output.
func testPostgresExample(t *testing.T, compose []string, builder string) {
	testprocess.Tool(t, "redis-cli")
	testprocess.Tool(t, "curl")
	p := upFrom(t, example+"/docker-compose.yml", compose, "GO_IMAGE="+builder, "POSTGRES_IMAGE="+postgresStandIn(t))
	_, redisPort, _ := strings.Cut(p.published("node1", "7404"), ":")
	here := strings.NewReplacer("docker compose", strings.Join(p.command().Args, " "), "7404", redisPort, "127.0.0.1:7411", p.published("node2", "7401"))
	readme, err := os.ReadFile(filepath.Join(root, example, "README.md"))
	must(t, err)
	steps := regexp.MustCompile(`(?m)^\$ (.*)\n(.*)`).FindAllStringSubmatch(string(readme), -1)
	if len(steps) == 0 {
		t.Fatal("the README has no commands")
	}
	for _, step := range steps {
		await(t, step[1], func() error {
			if got := run(t, command("sh", "-c", here.Replace(step[1]))); got != step[2] {
				return fmt.Errorf("it prints %q, want %q", got, step[2])
			}
			return nil
		})
	}
}
