# `kubectl apply -k deploy/kubernetes`. docs/deployment.md#kubernetes has the steps before it.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
namespace: heliowatch

resources:
  - ../nats
  - namespace.yaml
  - nats.yaml
  - influxdb.yaml
  - ingest.yaml
  - api.yaml
  - analytics.yaml
  - alerts.yaml
  - network.yaml
  # - dask.yaml

# The image that you built from deploy/Dockerfile.
images:
  - {name: heliowatch, newName: registry.example.com/heliowatch, newTag: 0.3.0}

# Their names end in a hash of what they hold, so a change restarts the pods that read them.
configMapGenerator:
  - name: plant
    files: [plant.yaml]
  - name: settings
    literals:
      - HELIOWATCH_PLANT=/etc/heliowatch/plant.yaml
      - HELIOWATCH_HOST=0.0.0.0
      - HELIOWATCH_STORE_URL=influxdb2://influxdb:8086/heliowatch?org=heliowatch
