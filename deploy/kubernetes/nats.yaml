apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: nats
spec:
  replicas: 3
  serviceName: nats
  # No node is ready until two have met.
  podManagementPolicy: Parallel
  selector:
    matchLabels: {app: nats}
  template:
    metadata:
      labels: {app: nats}
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        runAsGroup: 10001
        fsGroup: 10001
        fsGroupChangePolicy: OnRootMismatch
        seccompProfile: {type: RuntimeDefault}
      # Two copies on one machine would be lost together.
      affinity:
        podAntiAffinity:
          requiredDuringSchedulingIgnoredDuringExecution:
            - topologyKey: kubernetes.io/hostname
              labelSelector:
                matchLabels: {app: nats}
      initContainers:
        # Keeps the broker's logins the same as the keys in the store.
        - name: keys
          image: heliowatch
          restartPolicy: Always
          command: [heliowatch, keys, export, nats, /var/lib/heliowatch, --follow]
          envFrom:
            - configMapRef: {name: settings}
            - secretRef: {name: heliowatch}
          env:
            - name: HELIOWATCH_BROKER_URL
              value: mqtt://heliowatch:$(BROKER_PASSWORD)@nats-0.nats:1883,nats-1.nats:1883,nats-2.nats:1883?secret=$(SESSION_SECRET)
          startupProbe:
            exec:
              command: [test, -s, /var/lib/heliowatch/users.conf]
            periodSeconds: 5
            failureThreshold: 120
          resources:
            requests: {cpu: 50m, memory: 128Mi}
            limits: {memory: 512Mi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: plant, mountPath: /etc/heliowatch, readOnly: true}
            - {name: data, mountPath: /var/lib/heliowatch, subPath: keys}
      containers:
        - name: nats
          image: nats:2.12.6-alpine
          command: [sh, /etc/reloading.sh, /etc/nats/keys/users.conf]
          args: [nats-server, --config, /etc/nats/cluster.conf]
          env:
            - name: NODE_NAME
              valueFrom:
                fieldRef: {fieldPath: metadata.name}
            - name: PASSWORD
              valueFrom:
                secretKeyRef: {name: servers, key: CLUSTER_PASSWORD}
            # NATS reads a variable as it reads its file, where a password that starts with a digit needs quotes.
            - {name: CLUSTER_PASSWORD, value: '"$(PASSWORD)"'}
            - name: CLUSTER_ROUTES
              value: >-
                ["nats://node:$(PASSWORD)@nats-0.nats:6222",
                "nats://node:$(PASSWORD)@nats-1.nats:6222",
                "nats://node:$(PASSWORD)@nats-2.nats:6222"]
            # Go does not see the container's limit.
            - {name: GOMEMLIMIT, value: 1600MiB}
          ports:
            - {name: mqtt, containerPort: 1883}
            - {name: cluster, containerPort: 6222}
          # It has started once its streams have caught up, so an update waits for that before the next node.
          startupProbe:
            exec:
              command: [wget, -q, -O, /dev/null, "http://127.0.0.1:8222/healthz"]
            periodSeconds: 5
            timeoutSeconds: 5
            failureThreshold: 360
          livenessProbe:
            exec:
              command: [wget, -q, -O, /dev/null, "http://127.0.0.1:8222/healthz?js-enabled-only=true"]
            timeoutSeconds: 10
            failureThreshold: 6
          readinessProbe:
            exec:
              command: [wget, -q, -O, /dev/null, "http://127.0.0.1:8222/healthz?js-server-only=true"]
            timeoutSeconds: 10
          resources:
            requests: {cpu: 500m, memory: 512Mi}
            limits: {memory: 2Gi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: config, mountPath: /etc/nats/cluster.conf, subPath: cluster.conf, readOnly: true}
            - {name: config, mountPath: /etc/reloading.sh, subPath: reloading.sh, readOnly: true}
            - {name: data, mountPath: /etc/nats/keys, subPath: keys, readOnly: true}
            - {name: data, mountPath: /var/lib/nats, subPath: streams}
      volumes:
        - {name: config, configMap: {name: nats}}
        - {name: plant, configMap: {name: plant}}
  volumeClaimTemplates:
    - metadata:
        name: data
      spec:
        accessModes: [ReadWriteOnce]
        resources:
          requests: {storage: 20Gi}
---
# Gives each node its name.
apiVersion: v1
kind: Service
metadata:
  name: nats
spec:
  clusterIP: None
  publishNotReadyAddresses: true
  selector: {app: nats}
  ports:
    - {name: mqtt, port: 1883, targetPort: mqtt}
    - {name: cluster, port: 6222, targetPort: cluster}
---
# For devices.
apiVersion: v1
kind: Service
metadata:
  name: mqtt
spec:
  selector: {app: nats}
  ports:
    - {name: mqtt, port: 1883, targetPort: mqtt}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: nats
spec:
  maxUnavailable: 1
  unhealthyPodEvictionPolicy: AlwaysAllow
  selector:
    matchLabels: {app: nats}
