# Three nodes, spread over zones. docs/deployment.md says how to make the
# credentials and the image.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization

resources:
  - statefulset.yaml
  - services.yaml
  - disruption-budget.yaml

images:
  - name: hearth
    newName: registry.example.com/hearth
    newTag: latest

# A changed file gets a new name, and so starts a rolling restart.
configMapGenerator:
  - name: hearth-config
    files: [hearth.yaml]

# The name stays, since nodes read changed credentials while they run.
secretGenerator:
  - name: hearth-credentials
    files:
      - credentials/secret
      - credentials/write-tokens
      - credentials/admin-tokens
    options:
      disableNameSuffixHash: true
