# For a Prometheus in the cluster, with the right to list and watch pods in the namespace.
global:
  scrape_interval: 5s
  evaluation_interval: 5s

rule_files: [alerts.yml]

scrape_configs:
  - job_name: toneout
    # The services' own metrics have the label `service` already. `up` and `process_*` get it here.
    honor_labels: true
    # Pods and not endpoints, so that one that is not ready is still seen.
    kubernetes_sd_configs:
      - role: pod
        namespaces: {names: [toneout]}
        selectors: [{role: pod, label: app.kubernetes.io/part-of=toneout}]
    relabel_configs:
      - {source_labels: [__meta_kubernetes_pod_container_port_name], regex: http, action: keep}
      - {source_labels: [__meta_kubernetes_pod_phase], regex: Succeeded|Failed, action: drop}
      - {source_labels: [__meta_kubernetes_pod_label_app_kubernetes_io_name], target_label: service}
      - {source_labels: [__meta_kubernetes_pod_name], target_label: instance}
