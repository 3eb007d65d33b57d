apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: influxdb
spec:
  # The open-source InfluxDB is one node. While it is away, readings wait at the broker.
  replicas: 1
  serviceName: influxdb
  selector:
    matchLabels: {app: influxdb}
  template:
    metadata:
      labels: {app: influxdb}
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 1000
        runAsGroup: 1000
        fsGroup: 1000
        fsGroupChangePolicy: OnRootMismatch
        seccompProfile: {type: RuntimeDefault}
      terminationGracePeriodSeconds: 120
      containers:
        - name: influxdb
          image: influxdb:2.7.12
          env:
            - {name: DOCKER_INFLUXDB_INIT_MODE, value: setup}
            - {name: DOCKER_INFLUXDB_INIT_USERNAME, value: heliowatch}
            - {name: DOCKER_INFLUXDB_INIT_ORG, value: heliowatch}
            - {name: DOCKER_INFLUXDB_INIT_BUCKET, value: heliowatch}
            - name: DOCKER_INFLUXDB_INIT_PASSWORD
              valueFrom:
                secretKeyRef: {name: servers, key: INFLUXDB_PASSWORD}
            - name: DOCKER_INFLUXDB_INIT_ADMIN_TOKEN
              valueFrom:
                secretKeyRef: {name: heliowatch, key: HELIOWATCH_STORE_SECRET}
            - {name: INFLUXD_REPORTING_DISABLED, value: "true"}
          ports:
            - {name: http, containerPort: 8086}
          # Opening years of data takes minutes.
          startupProbe:
            httpGet: {path: /ping, port: http}
            periodSeconds: 5
            timeoutSeconds: 5
            failureThreshold: 360
          livenessProbe:
            httpGet: {path: /ping, port: http}
            timeoutSeconds: 10
            failureThreshold: 6
          readinessProbe:
            httpGet: {path: /ping, port: http}
            timeoutSeconds: 10
          resources:
            requests: {cpu: "1", memory: 2Gi}
            limits: {memory: 8Gi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: data, mountPath: /var/lib/influxdb2}
            - {name: config, mountPath: /etc/influxdb2}
            - {name: tmp, mountPath: /tmp}
      volumes:
        - {name: config, emptyDir: {sizeLimit: 10Mi}}
        - {name: tmp, emptyDir: {sizeLimit: 1Gi}}
  volumeClaimTemplates:
    - metadata:
        name: data
      spec:
        accessModes: [ReadWriteOnce]
        resources:
          requests: {storage: 100Gi}
---
apiVersion: v1
kind: Service
metadata:
  name: influxdb
spec:
  clusterIP: None
  selector: {app: influxdb}
  ports:
    - {name: http, port: 8086, targetPort: http}
