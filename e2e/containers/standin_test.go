package containers

import (
	"archive/tar"
	"crypto/sha256"
	"encoding/json"
	"fmt"
	"io"
	"maps"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
)

const caRoots = "/etc/ssl/certs/ca-certificates.crt"

// standIn returns a builder image with a shell, the CA roots, the Go toolchain,
// and the source and compiled form of the packages that the binary depends on.
// Hearth's own packages are left for the Dockerfile to compile.
func standIn(t *testing.T) string {
	t.Helper()
	var env goEnv
	decode(t, run(t, command("go", "env", "-json")), &env)
	files := fileSet{caRoots: true}
	files.addPrograms(t, "/bin/sh", "/bin/mkdir")
	files.addToolchain(t, env)
	compiled := files.addDependencies(t)

	// A compiled package is named for its content, so the names identify the image.
	sum := sha256.Sum256(fmt.Append(nil, env, slices.Sorted(maps.Keys(files))))
	image := fmt.Sprintf("hearth-test-builder:%x", sum[:8])
	if command("docker", "image", "inspect", image).Run() == nil {
		return image
	}
	files.addCacheIndex(t, env, compiled)
	archive := filepath.Join(t.TempDir(), "builder.tar")
	files.write(t, archive)
	settings := fmt.Sprintf("ENV PATH=%q GOCACHE=%q GOMODCACHE=%q GOPROXY=off GOTOOLCHAIN=local",
		env.GOROOT+"/bin:/bin", env.GOCACHE, env.GOMODCACHE)
	run(t, command("docker", "import", "--change", settings, archive, image))
	return image
}

type goEnv struct{ GOVERSION, GOROOT, GOTOOLDIR, GOCACHE, GOMODCACHE string }

// fileSet lists files of this machine, which keep their paths in the image.
type fileSet map[string]bool

func (f fileSet) addDir(t *testing.T, dir string) {
	t.Helper()
	entries, err := os.ReadDir(dir)
	must(t, err)
	for _, entry := range entries {
		if !entry.IsDir() && !strings.HasSuffix(entry.Name(), "_test.go") {
			f[filepath.Join(dir, entry.Name())] = true
		}
	}
}

func (f fileSet) addPrograms(t *testing.T, programs ...string) {
	t.Helper()
	for _, program := range programs {
		f[program] = true
		libraries, _ := command("ldd", program).Output() // It fails for a static program.
		for _, library := range regexp.MustCompile(`/\S+`).FindAllString(string(libraries), -1) {
			f[library] = true
		}
	}
}

func (f fileSet) addToolchain(t *testing.T, env goEnv) {
	t.Helper()
	for _, name := range []string{"bin/go", "src/go.mod", "src/vendor/modules.txt"} {
		f[filepath.Join(env.GOROOT, name)] = true
	}
	for _, tool := range []string{"asm", "compile", "link"} {
		f[filepath.Join(env.GOTOOLDIR, tool)] = true
	}
	for _, dir := range []string{".", "pkg/include", "src/runtime/cgo"} {
		f.addDir(t, filepath.Join(env.GOROOT, dir))
	}
}

// addDependencies compiles on this machine with the Dockerfile's settings, and
// returns the ids of the results in the build cache.
func (f fileSet) addDependencies(t *testing.T) (compiled map[string]bool) {
	t.Helper()
	list := command("go", "list", "-trimpath", "-deps", "-export", "-json=Dir,Export,EmbedFiles,Module", "./cmd/hearth")
	list.Env = append(os.Environ(), "CGO_ENABLED=0")
	compiled = map[string]bool{}
	for packages := json.NewDecoder(strings.NewReader(run(t, list))); packages.More(); {
		var pkg struct {
			Dir, Export string
			EmbedFiles  []string
			Module      struct {
				Main  bool
				GoMod string
			}
		}
		must(t, packages.Decode(&pkg))
		if pkg.Module.Main {
			// Reading the directory makes a change in it void a cached test result.
			fileSet{}.addDir(t, pkg.Dir)
			continue
		}
		f.addDir(t, pkg.Dir)
		for _, name := range pkg.EmbedFiles {
			f[filepath.Join(pkg.Dir, name)] = true
		}
		if version, found := strings.CutSuffix(pkg.Module.GoMod, ".mod"); found {
			f[version+".mod"], f[version+".ziphash"] = true, true
		}
		if pkg.Export != "" {
			f[pkg.Export] = true
			compiled[strings.TrimSuffix(filepath.Base(pkg.Export), "-d")] = true
		}
	}
	return compiled
}

// addCacheIndex adds the records by which Go finds those results. Should their
// format change, the image is slower but still right.
func (f fileSet) addCacheIndex(t *testing.T, env goEnv, compiled map[string]bool) {
	t.Helper()
	records, err := filepath.Glob(filepath.Join(env.GOCACHE, "*", "*-a"))
	must(t, err)
	for _, name := range records {
		record, _ := os.ReadFile(name) // Another go command may have trimmed it.
		if fields := strings.Fields(string(record)); len(fields) > 2 && compiled[fields[2]] {
			f[name] = true
		}
	}
}

func (f fileSet) write(t *testing.T, path string) {
	t.Helper()
	out, err := os.Create(path)
	must(t, err)
	defer out.Close()
	archive := tar.NewWriter(out)
	must(t, archive.WriteHeader(&tar.Header{Name: "tmp/", Typeflag: tar.TypeDir, Mode: 0o1777}))
	for name := range f {
		must(t, appendFile(archive, name))
	}
	must(t, archive.Close())
}

func appendFile(archive *tar.Writer, name string) error {
	file, err := os.Open(name)
	if err != nil {
		return err
	}
	defer file.Close()
	info, err := file.Stat()
	if err != nil {
		return err
	}
	header := &tar.Header{Name: name[1:], Size: info.Size(), Mode: int64(info.Mode().Perm()), ModTime: info.ModTime()}
	if err := archive.WriteHeader(header); err != nil {
		return err
	}
	_, err = io.Copy(archive, file)
	return err
}

// builderForRun returns the stand-in under a label of this run's own. Every
// image of the build stage inherits it, which is how they are found to be removed.
func builderForRun(t *testing.T) string {
	t.Helper()
	image := uniqueName()
	build := command("docker", "build", "--force-rm", "--tag", image, "-")
	build.Stdin = strings.NewReader(fmt.Sprintf("FROM %s\nLABEL run=%s\n", standIn(t), image))
	run(t, build)
	t.Cleanup(func() {
		tidy(t, command("docker", "image", "rm", image))
		tidy(t, command("docker", "image", "prune", "--force", "--filter", "label=run="+image))
	})
	return image
}
