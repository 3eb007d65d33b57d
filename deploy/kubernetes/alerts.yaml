apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: alerts
spec:
  # Always one: its outbox knows who has been told what.
  replicas: 1
  serviceName: alerts
  selector:
    matchLabels: {app: alerts}
  template:
    metadata:
      labels: {app: alerts}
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
        - name: alerts
          image: heliowatch
          command: [heliowatch, serve, alerts, --http-port, "8003"]
          envFrom:
            - configMapRef: {name: settings}
            - secretRef: {name: heliowatch}
          env:
            - name: HELIOWATCH_BROKER_URL
              value: mqtt://heliowatch:$(BROKER_PASSWORD)@nats-0.nats:1883,nats-1.nats:1883,nats-2.nats:1883?secret=$(SESSION_SECRET)
          ports:
            - {name: http, containerPort: 8003}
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
            requests: {cpu: 50m, memory: 128Mi}
            limits: {memory: 512Mi}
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
          requests: {storage: 1Gi}
---
apiVersion: v1
kind: Service
metadata:
  name: alerts
spec:
  clusterIP: None
  selector: {app: alerts}
  ports:
    - {name: http, port: 8003, targetPort: http}
