apiVersion: v1
kind: Namespace
metadata:
  name: heliowatch
  labels:
    pod-security.kubernetes.io/enforce: restricted
