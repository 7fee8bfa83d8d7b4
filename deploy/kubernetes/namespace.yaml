apiVersion: v1
kind: Namespace
metadata:
  name: toneout
  labels:
    pod-security.kubernetes.io/enforce: restricted
    pod-security.kubernetes.io/warn: restricted
