apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: ingest
spec:
  # Change HELIOWATCH_INGEST_REPLICAS with it, and never with `kubectl scale`.
  replicas: 2
  serviceName: ingest
  podManagementPolicy: Parallel
  selector:
    matchLabels: {app: ingest}
  template:
    metadata:
      labels: {app: ingest}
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
      topologySpreadConstraints:
        - maxSkew: 1
          topologyKey: kubernetes.io/hostname
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels: {app: ingest}
      containers:
        - name: ingest
          image: heliowatch
          command: [heliowatch, serve, ingest, --http-port, "8001"]
          envFrom:
            - configMapRef: {name: settings}
            - secretRef: {name: heliowatch}
          env:
            - name: HELIOWATCH_BROKER_URL
              value: mqtt://heliowatch:$(BROKER_PASSWORD)@nats-0.nats:1883,nats-1.nats:1883,nats-2.nats:1883?secret=$(SESSION_SECRET)
            - {name: HELIOWATCH_INGEST_REPLICAS, value: "2"}
            - name: HELIOWATCH_INGEST_REPLICA
              valueFrom:
                fieldRef: {fieldPath: metadata.name}
          ports:
            - {name: http, containerPort: 8001}
          startupProbe:
            httpGet: {path: /healthz, port: http}
            periodSeconds: 5
            timeoutSeconds: 5
            failureThreshold: 60
          livenessProbe:
            httpGet: {path: /healthz, port: http}
            timeoutSeconds: 10
            failureThreshold: 6
          readinessProbe:
            httpGet: {path: /readyz, port: http}
            timeoutSeconds: 10
          resources:
            requests: {cpu: 500m, memory: 256Mi}
            limits: {memory: 1Gi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: plant, mountPath: /etc/heliowatch, readOnly: true}
            - {name: data, mountPath: /var/lib/heliowatch}
            - {name: tmp, mountPath: /tmp}
      volumes:
        - {name: plant, configMap: {name: plant}}
        - {name: data, emptyDir: {sizeLimit: 10Mi}}
        - {name: tmp, emptyDir: {sizeLimit: 1Gi}}
---
apiVersion: v1
kind: Service
metadata:
  name: ingest
spec:
  clusterIP: None
  selector: {app: ingest}
  ports:
    - {name: http, port: 8001, targetPort: http}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: ingest
spec:
  maxUnavailable: 1
  unhealthyPodEvictionPolicy: AlwaysAllow
  selector:
    matchLabels: {app: ingest}
