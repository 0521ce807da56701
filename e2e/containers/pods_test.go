package containers

import (
	"encoding/base64"
	"fmt"
	"io"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"
)

// statefulSet runs the pods of the manifests in Docker, in place of a kubelet.
type statefulSet struct {
	t              *testing.T
	image, network string
	// service is the headless Service's name, under which every pod is found.
	service   string
	spec      podSpec
	container containerSpec
	// mounts are the flags for each pod's volumes, by its ordinal.
	mounts [][]string
	// secrets has the content of each file of the Secret.
	secrets map[string]string
}

type pod struct{ name, ip, sandbox, container string }

func newStatefulSet(t *testing.T, image string, built manifests, set *object) *statefulSet {
	t.Helper()
	spec := set.Spec.Template.Spec
	s := &statefulSet{
		t: t, image: image, network: uniqueName(), service: set.Spec.ServiceName,
		spec: spec, container: spec.Containers[0], secrets: map[string]string{},
	}
	run(t, command("docker", "network", "create", s.network))
	t.Cleanup(func() { tidy(t, command("docker", "network", "rm", s.network)) })
	dirs := map[string]string{}
	for _, volume := range spec.Volumes {
		if volume.ConfigMap.Name != "" {
			dirs[volume.Name] = writeVolume(t, built.find(t, "ConfigMap", volume.ConfigMap.Name).Data)
			continue
		}
		for name, encoded := range built.find(t, "Secret", volume.Secret.SecretName).Data {
			content, err := base64.StdEncoding.DecodeString(encoded)
			must(t, err)
			s.secrets[name] = string(content)
		}
		dirs[volume.Name] = writeVolume(t, s.secrets)
	}
	for range set.Spec.Replicas {
		claims := map[string]string{}
		for _, template := range set.Spec.VolumeClaimTemplates {
			volume := run(t, command("docker", "volume", "create", uniqueName()))
			t.Cleanup(func() { tidy(t, command("docker", "volume", "rm", volume)) })
			claims[template.Metadata.Name] = volume
		}
		var flags []string
		for _, mount := range s.container.VolumeMounts {
			if volume, claimed := claims[mount.Name]; claimed {
				flags = append(flags, "--volume", volume+":"+mount.MountPath)
			} else {
				flags = append(flags, "--volume", dirs[mount.Name]+":"+mount.MountPath+":ro")
			}
		}
		s.mounts = append(s.mounts, flags)
	}
	return s
}

// writeVolume makes the files readable by the container's user. The directory above keeps others out.
func writeVolume(t *testing.T, files map[string]string) string {
	t.Helper()
	dir := filepath.Join(t.TempDir(), "volume")
	must(t, os.Mkdir(dir, 0o755))
	for name, content := range files {
		must(t, os.WriteFile(filepath.Join(dir, name), []byte(content), 0o644))
	}
	return dir
}

// start runs a pod. As in Kubernetes, an idle container holds its address, so that it is known beforehand.
func (s *statefulSet) start(ordinal int) *pod {
	s.t.Helper()
	p := &pod{name: fmt.Sprint("hearth-", ordinal)}
	p.sandbox = s.run("--network", s.network, "--network-alias", s.service, s.image, "origin", "--listen", "127.0.0.1:9000")
	p.ip = run(s.t, command("docker", "inspect", "--format", "{{range .NetworkSettings.Networks}}{{.IPAddress}}{{end}}", p.sandbox))
	fields := map[string]string{
		"metadata.name": p.name, "status.podIP": p.ip, "metadata.labels['topology.kubernetes.io/zone']": fmt.Sprint("zone-", ordinal),
	}
	user, security := s.spec.SecurityContext, s.container.SecurityContext
	flags := []string{
		"--network", "container:" + p.sandbox, "--user", fmt.Sprint(user.RunAsUser, ":", user.RunAsGroup),
		"--memory", strings.TrimSuffix(s.container.Resources.Limits.Memory, "i"), fmt.Sprint("--read-only=", security.ReadOnlyRootFilesystem),
		"--security-opt", fmt.Sprint("no-new-privileges=", !security.AllowPrivilegeEscalation),
	}
	for _, capability := range security.Capabilities.Drop {
		flags = append(flags, "--cap-drop", capability)
	}
	for _, variable := range s.container.Env {
		value, known := fields[variable.ValueFrom.FieldRef.FieldPath]
		if !known && variable.Value == "" {
			s.t.Fatalf("the test cannot fill in %+v", variable)
		}
		flags = append(flags, "--env", variable.Name+"="+variable.Value+value)
	}
	p.container = s.run(slices.Concat(flags, s.mounts[ordinal], []string{s.image}, s.container.Args)...)
	return p
}

func (s *statefulSet) run(args ...string) (id string) {
	s.t.Helper()
	id = run(s.t, command("docker", append([]string{"run", "--detach"}, args...)...))
	s.t.Cleanup(func() {
		if s.t.Failed() {
			logs, _ := command("docker", "logs", "--tail", "30", id).CombinedOutput()
			s.t.Logf("%s", logs)
		}
		tidy(s.t, command("docker", "rm", "--force", id))
	})
	return id
}

// stop stops the pods at once.
func (s *statefulSet) stop(pods ...*pod) {
	s.t.Helper()
	args := []string{"stop", "-t", strconv.Itoa(s.spec.TerminationGracePeriodSeconds)}
	for _, p := range pods {
		args = append(args, p.container)
	}
	run(s.t, command("docker", args...))
	for _, p := range pods {
		if code := run(s.t, command("docker", "inspect", "--format", "{{.State.ExitCode}}", p.container)); code != "0" {
			s.t.Errorf("%s exited with %s", p.name, code)
		}
		run(s.t, command("docker", "kill", p.sandbox))
	}
}

func (s *statefulSet) port(name string) int {
	s.t.Helper()
	for _, port := range s.container.Ports {
		if port.Name == name {
			return port.ContainerPort
		}
	}
	s.t.Fatalf("the container has no port called %q", name)
	return 0
}

// request returns the body of an answer, which must be a success.
func (s *statefulSet) request(method, url, token, body string) (string, error) {
	request, err := http.NewRequestWithContext(s.t.Context(), method, url, strings.NewReader(body))
	must(s.t, err)
	if token != "" {
		request.Header.Set("Authorization", "Bearer "+token)
	}
	response, err := (&http.Client{Timeout: patience, Transport: &http.Transport{DisableKeepAlives: true}}).Do(request)
	if err != nil {
		return "", err
	}
	defer response.Body.Close()
	answer, err := io.ReadAll(response.Body)
	if response.StatusCode >= http.StatusMultipleChoices {
		err = fmt.Errorf("%s %s: %s: %s", method, url, response.Status, answer)
	}
	return string(answer), err
}

func (s *statefulSet) url(p *pod, port, path string) string {
	return fmt.Sprintf("http://%s:%d%s", p.ip, s.port(port), path)
}

func (s *statefulSet) probe(p *pod, probe httpProbe) error {
	_, err := s.request(http.MethodGet, s.url(p, probe.HTTPGet.Port, probe.HTTPGet.Path), "", "")
	return err
}

func (s *statefulSet) await(p *pod, probes ...httpProbe) {
	s.t.Helper()
	for _, probe := range probes {
		await(s.t, p.name+" to pass "+probe.HTTPGet.Path, func() error { return s.probe(p, probe) })
	}
}
