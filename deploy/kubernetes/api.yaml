apiVersion: apps/v1
kind: Deployment
metadata:
  name: api
spec:
  replicas: 2
  strategy:
    rollingUpdate: {maxUnavailable: 0, maxSurge: 1}
  selector:
    matchLabels: {app: api}
  template:
    metadata:
      labels: {app: api}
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
            matchLabels: {app: api}
      containers:
        - name: api
          image: heliowatch
          command: [heliowatch, serve, api, --http-port, "8000"]
          envFrom:
            - configMapRef: {name: settings}
            - secretRef: {name: heliowatch}
          env:
            - name: HELIOWATCH_BROKER_URL
              value: mqtt://heliowatch:$(BROKER_PASSWORD)@nats-0.nats:1883,nats-1.nats:1883,nats-2.nats:1883?secret=$(SESSION_SECRET)
          ports:
            - {name: http, containerPort: 8000}
          # A new pod gets no request until /readyz says yes. After that it stays in the service while it
          # lives: without the store, it still takes devices' readings and hands them to the broker.
          startupProbe:
            httpGet: {path: /readyz, port: http}
            periodSeconds: 5
            timeoutSeconds: 5
            failureThreshold: 120
          livenessProbe:
            httpGet: {path: /healthz, port: http}
            timeoutSeconds: 10
            failureThreshold: 6
          readinessProbe:
            httpGet: {path: /healthz, port: http}
            timeoutSeconds: 10
          # Time for the service to stop sending it requests.
          lifecycle:
            preStop:
              exec:
                command: [sleep, "5"]
          resources:
            requests: {cpu: 250m, memory: 256Mi}
            limits: {memory: 3Gi}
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
        # Uploads are sorted here.
        - {name: tmp, emptyDir: {sizeLimit: 10Gi}}
---
apiVersion: v1
kind: Service
metadata:
  name: api
spec:
  selector: {app: api}
  ports:
    - {name: http, port: 8000, targetPort: http}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: api
spec:
  maxUnavailable: 1
  unhealthyPodEvictionPolicy: AlwaysAllow
  selector:
    matchLabels: {app: api}
