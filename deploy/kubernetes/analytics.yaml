apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: analytics
spec:
  # Always one: its ledger gives the findings their ids. dask.yaml spreads its work.
  replicas: 1
  serviceName: analytics
  selector:
    matchLabels: {app: analytics}
  template:
    metadata:
      labels: {app: analytics}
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
      containers:
        - name: analytics
          image: heliowatch
          command: [heliowatch, serve, analytics, --http-port, "8002"]
          envFrom:
            - configMapRef: {name: settings}
            - secretRef: {name: heliowatch}
            # dask.yaml makes it.
            - configMapRef: {name: dask, optional: true}
          env:
            - name: HELIOWATCH_BROKER_URL
              value: mqtt://heliowatch:$(BROKER_PASSWORD)@nats-0.nats:1883,nats-1.nats:1883,nats-2.nats:1883?secret=$(SESSION_SECRET)
          ports:
            - {name: http, containerPort: 8002}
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
            requests: {cpu: "1", memory: 512Mi}
            limits: {memory: 4Gi}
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
        - {name: tmp, emptyDir: {sizeLimit: 1Gi}}
  volumeClaimTemplates:
    - metadata:
        name: data
      spec:
        accessModes: [ReadWriteOnce]
        resources:
          requests: {storage: 10Gi}
---
apiVersion: v1
kind: Service
metadata:
  name: analytics
spec:
  clusterIP: None
  selector: {app: analytics}
  ports:
    - {name: http, port: 8002, targetPort: http}
