// Command manifests builds a kustomization as kubectl does, decodes each object
// strictly into its type of the Kubernetes API, and prints them as a JSON array.
package main

import (
	"encoding/json"
	"errors"
	"fmt"
	"os"

	apps "k8s.io/api/apps/v1"
	core "k8s.io/api/core/v1"
	policy "k8s.io/api/policy/v1"
	strict "sigs.k8s.io/json"
	"sigs.k8s.io/kustomize/api/krusty"
	"sigs.k8s.io/kustomize/kyaml/filesys"
)

func main() {
	if err := run(os.Args[1:]); err != nil {
		fmt.Fprintln(os.Stderr, "manifests:", err)
		os.Exit(1)
	}
}

func run(args []string) error {
	if len(args) != 1 {
		return errors.New("usage: manifests DIRECTORY")
	}
	built, err := krusty.MakeKustomizer(krusty.MakeDefaultOptions()).Run(filesys.MakeFsOnDisk(), args[0])
	if err != nil {
		return err
	}
	checks := map[string]func([]byte) error{
		"apps/v1 StatefulSet":           check[apps.StatefulSet],
		"policy/v1 PodDisruptionBudget": check[policy.PodDisruptionBudget],
		"v1 Service":                    check[core.Service],
		"v1 ConfigMap":                  check[core.ConfigMap],
		"v1 Secret":                     check[core.Secret],
	}
	var objects []json.RawMessage
	for _, resource := range built.Resources() {
		kind := resource.GetApiVersion() + " " + resource.GetKind()
		if checks[kind] == nil {
			return fmt.Errorf("%s is a %s, for which there is no check", resource.GetName(), kind)
		}
		encoded, err := resource.MarshalJSON()
		if err == nil {
			err = checks[kind](encoded)
		}
		if err != nil {
			return fmt.Errorf("%s %s: %w", kind, resource.GetName(), err)
		}
		objects = append(objects, encoded)
	}
	return json.NewEncoder(os.Stdout).Encode(objects)
}

// check refuses unknown and repeated fields, as the API server's strict validation does.
func check[T any](encoded []byte) error {
	faults, err := strict.UnmarshalStrict(encoded, new(T))
	return errors.Join(append(faults, err)...)
}
