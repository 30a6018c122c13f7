# For the Prometheus Operator. Each pod has its own metrics, so pods are scraped, not the Service.
apiVersion: monitoring.coreos.com/v1
kind: PodMonitor
metadata:
  name: volwatch
spec:
  # Gives job="volwatch", which the alert rules expect.
  jobLabel: app.kubernetes.io/name
  selector:
    matchLabels: {app.kubernetes.io/name: volwatch}
  podMetricsEndpoints:
    - {port: http, interval: 10s}
