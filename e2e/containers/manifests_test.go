package containers

import (
	"crypto/rand"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
)

// object has the fields of the manifests that the test acts on. The tool that
// prints them has checked all of them against the API's types.
type object struct {
	Kind     string
	Metadata struct{ Name string }
	Data     map[string]string
	Spec     struct {
		Replicas                         int
		ServiceName, PodManagementPolicy string
		Template                         struct{ Spec podSpec }
		VolumeClaimTemplates             []struct{ Metadata struct{ Name string } }
		ClusterIP                        string
		PublishNotReadyAddresses         bool
		Ports                            []struct{ TargetPort string }
	}
}

type podSpec struct {
	TerminationGracePeriodSeconds int
	SecurityContext               struct{ RunAsUser, RunAsGroup int }
	Containers                    []containerSpec
	Volumes                       []struct {
		Name      string
		ConfigMap struct{ Name string }
		Secret    struct{ SecretName string }
	}
}

type containerSpec struct {
	Args []string
	Env  []struct {
		Name, Value string
		ValueFrom   struct{ FieldRef struct{ FieldPath string } }
	}
	Ports []struct {
		Name          string
		ContainerPort int
	}
	StartupProbe, LivenessProbe, ReadinessProbe httpProbe
	Resources                                   struct{ Limits struct{ Memory string } }
	SecurityContext                             struct {
		ReadOnlyRootFilesystem, AllowPrivilegeEscalation bool
		Capabilities                                     struct{ Drop []string }
	}
	VolumeMounts []struct{ Name, MountPath string }
}

type httpProbe struct{ HTTPGet struct{ Path, Port string } }

type manifests []object

// copyManifests returns a copy of deploy/kubernetes with credentials, as a user would make them.
func copyManifests(t *testing.T) (dir string) {
	t.Helper()
	dir = t.TempDir()
	files, err := filepath.Glob(filepath.Join(root, "deploy", "kubernetes", "*.yaml"))
	must(t, err)
	for _, file := range files {
		content, err := os.ReadFile(file)
		must(t, err)
		must(t, os.WriteFile(filepath.Join(dir, filepath.Base(file)), content, 0o600))
	}
	must(t, os.Mkdir(filepath.Join(dir, "credentials"), 0o700))
	for _, name := range []string{"secret", "write-tokens", "admin-tokens"} {
		must(t, os.WriteFile(filepath.Join(dir, "credentials", name), []byte(rand.Text()), 0o600))
	}
	return dir
}

func kustomize(dir string) *exec.Cmd { return command("tools/run.sh", "manifests", dir) }

func buildManifests(t *testing.T) (built manifests) {
	t.Helper()
	decode(t, run(t, kustomize(copyManifests(t))), &built)
	return built
}

func (m manifests) find(t *testing.T, kind, name string) *object {
	t.Helper()
	for i := range m {
		if m[i].Kind == kind && m[i].Metadata.Name == name {
			return &m[i]
		}
	}
	t.Fatalf("there is no %s called %q", kind, name)
	return nil
}

func testMisspeltFieldIsRefused(t *testing.T) {
	dir := copyManifests(t)
	file := filepath.Join(dir, "statefulset.yaml")
	content, err := os.ReadFile(file)
	must(t, err)
	must(t, os.WriteFile(file, []byte(strings.Replace(string(content), "runAsNonRoot", "runAsNonroot", 1)), 0o600))
	if out, err := kustomize(dir).CombinedOutput(); err == nil || !strings.Contains(string(out), "runAsNonroot") {
		t.Errorf("the check ended with %v: %.300s", err, out)
	}
}
