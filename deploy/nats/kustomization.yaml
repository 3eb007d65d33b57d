# For deploy/kubernetes, which may not read files outside its own folder.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
configMapGenerator:
  - name: nats
    files: [cluster.conf, reloading.sh]
