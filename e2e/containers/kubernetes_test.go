package containers

import (
	"fmt"
	"net/http"
	"strings"
	"testing"
)

// testKubernetes runs the command, variables, files and probes of deploy/kubernetes.
func testKubernetes(t *testing.T, image string) {
	testMisspeltFieldIsRefused(t)
	built := buildManifests(t)
	set := built.find(t, "StatefulSet", "hearth")
	if members := built.find(t, "Service", set.Spec.ServiceName).Spec; members.ClusterIP != "None" || !members.PublishNotReadyAddresses {
		t.Errorf("pods that are not ready could not find each other through %+v", members)
	}
	s := newStatefulSet(t, image, built, set)
	for _, port := range built.find(t, "Service", "hearth").Spec.Ports {
		s.port(port.TargetPort)
	}
	if s.spec.SecurityContext.RunAsUser == 0 {
		t.Error("the pods run as root")
	}

	pods := []*pod{s.start(0)}
	s.await(pods[0], s.container.StartupProbe, s.container.LivenessProbe)
	if s.probe(pods[0], s.container.ReadinessProbe) == nil || set.Spec.PodManagementPolicy != "Parallel" {
		t.Fatal("a pod alone must not be ready, and so the pods must start in parallel")
	}
	for len(pods) < set.Spec.Replicas {
		pods = append(pods, s.start(len(pods)))
	}
	for _, p := range pods {
		s.await(p, s.container.ReadinessProbe)
	}

	token := s.secrets["write-tokens"]
	eachKey := func(method string, check func(key, answer string) bool) {
		for i := range 100 {
			key := fmt.Sprint("key-", i)
			answer, err := s.request(method, s.url(pods[i%len(pods)], "admin", "/v1/caches/default/keys/"+key), token, key)
			if err != nil || !check(key, answer) {
				t.Fatalf("%s of %s gave %q (%v)", method, key, answer, err)
			}
		}
	}
	eachKey(http.MethodPut, func(_, answer string) bool { return answer == "" })
	for i := len(pods) - 1; i >= 0; i-- {
		s.stop(pods[i])
		pods[i] = s.start(i)
		s.await(pods[i], s.container.StartupProbe, s.container.ReadinessProbe)
	}
	eachKey(http.MethodGet, func(key, answer string) bool { return answer == key })

	s.stop(pods...)
	for i := len(pods) - 1; i >= 0; i-- {
		pods[i] = s.start(i)
	}
	for _, p := range pods {
		s.await(p, s.container.StartupProbe, s.container.ReadinessProbe)
	}
	eachKey(http.MethodGet, func(key, answer string) bool { return answer == key })

	status, err := s.request(http.MethodGet, s.url(pods[0], "admin", "/v1/cluster"), token, "")
	if err != nil || !strings.Contains(status, `"zone-2"`) || strings.Contains(status, "warnings") {
		t.Errorf("the cluster is %s (%v)", status, err)
	}
}
