# Nodes find each other by this name, so it lists those that are not ready too.
apiVersion: v1
kind: Service
metadata:
  name: hearth-members
  labels:
    app.kubernetes.io/name: hearth
spec:
  clusterIP: None
  publishNotReadyAddresses: true
  selector:
    app.kubernetes.io/name: hearth
  ports:
    - {name: gossip, port: 7402, targetPort: gossip}
---
# Applications connect here. The SDK then goes straight to each pod.
apiVersion: v1
kind: Service
metadata:
  name: hearth
  labels:
    app.kubernetes.io/name: hearth
spec:
  selector:
    app.kubernetes.io/name: hearth
  ports:
    - {name: client, port: 7400, targetPort: client}
    - {name: admin, port: 7401, targetPort: admin}
    - {name: redis, port: 7404, targetPort: redis}
