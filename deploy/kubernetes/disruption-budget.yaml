apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: hearth
  labels:
    app.kubernetes.io/name: hearth
spec:
  maxUnavailable: 1
  selector:
    matchLabels:
      app.kubernetes.io/name: hearth
