apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: hearth
  labels:
    app.kubernetes.io/name: hearth
spec:
  replicas: 3
  serviceName: hearth-members
  # In order, the first pod would wait for min_members, and the second for the first.
  podManagementPolicy: Parallel
  selector:
    matchLabels:
      app.kubernetes.io/name: hearth
  template:
    metadata:
      labels:
        app.kubernetes.io/name: hearth
    spec:
      # More than shutdown_delay, drain_timeout and the time to fill data_dir together.
      terminationGracePeriodSeconds: 90
      automountServiceAccountToken: false
      # A Service called hearth would add HEARTH_ variables of its own.
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 65532
        runAsGroup: 65532
        fsGroup: 65532
        # Otherwise each mount would open the saved file to the group.
        fsGroupChangePolicy: OnRootMismatch
        seccompProfile:
          type: RuntimeDefault
      topologySpreadConstraints:
        - topologyKey: topology.kubernetes.io/zone
          maxSkew: 1
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels:
              app.kubernetes.io/name: hearth
        - topologyKey: kubernetes.io/hostname
          maxSkew: 1
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels:
              app.kubernetes.io/name: hearth
      containers:
        - name: hearth
          image: hearth
          args: [serve, --config, /etc/hearth/hearth.yaml]
          env:
            - name: HEARTH_NAME
              valueFrom:
                fieldRef:
                  fieldPath: metadata.name
            - name: HEARTH_ADVERTISE
              valueFrom:
                fieldRef:
                  fieldPath: status.podIP
            # Empty, which means no zone, unless the cluster copies this label to pods.
            - name: HEARTH_ZONE
              valueFrom:
                fieldRef:
                  fieldPath: metadata.labels['topology.kubernetes.io/zone']
          ports:
            - {name: client, containerPort: 7400}
            - {name: admin, containerPort: 7401}
            - {name: gossip, containerPort: 7402}
            - {name: gossip-udp, containerPort: 7402, protocol: UDP}
            - {name: peer, containerPort: 7403}
            - {name: redis, containerPort: 7404}
          # A pod reads its saved entries first. With a new address, it also waits
          # some seconds for its last life to be found dead.
          startupProbe:
            httpGet: {path: /healthz, port: admin}
            periodSeconds: 1
            failureThreshold: 120
          livenessProbe:
            httpGet: {path: /healthz, port: admin}
            periodSeconds: 10
            timeoutSeconds: 5
          readinessProbe:
            httpGet: {path: /readyz, port: admin}
            periodSeconds: 1
            timeoutSeconds: 2
          resources:
            requests: {cpu: 500m, memory: 1Gi}
            # A CPU limit would stall the node, which the others would then set aside.
            limits: {memory: 1Gi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities:
              drop: [ALL]
          volumeMounts:
            - {name: config, mountPath: /etc/hearth, readOnly: true}
            - {name: credentials, mountPath: /run/hearth, readOnly: true}
            - {name: data, mountPath: /var/lib/hearth}
      volumes:
        - name: config
          configMap:
            name: hearth-config
        - name: credentials
          secret:
            secretName: hearth-credentials
            defaultMode: 0440
  # For data_dir. Keep it larger than the memory limit.
  volumeClaimTemplates:
    - metadata:
        name: data
      spec:
        accessModes: [ReadWriteOnce]
        resources:
          requests: {storage: 2Gi}
