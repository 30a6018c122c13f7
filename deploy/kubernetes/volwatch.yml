# Push the image to your registry and name it below. Then:
#   kubectl create secret generic volwatch --from-literal=redis-url=redis://USER:PASSWORD@HOST:6379
#   kubectl apply -f deploy/kubernetes/volwatch.yml
apiVersion: v1
kind: ConfigMap
metadata:
  name: volwatch
data:
  VOLWATCH_STREAMS: returns*
  VOLWATCH_LOG_FORMAT: json
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: volwatch
spec:
  # All state is in Redis. The replicas share the streams, and take over from each other.
  replicas: 2
  selector:
    matchLabels: {app.kubernetes.io/name: volwatch}
  template:
    metadata:
      labels: {app.kubernetes.io/name: volwatch}
    spec:
      automountServiceAccountToken: false
      # The Service's name would otherwise add VOLWATCH_* variables, which is how settings arrive.
      enableServiceLinks: false
      terminationGracePeriodSeconds: 30
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        runAsGroup: 10001
        fsGroup: 10001
        seccompProfile: {type: RuntimeDefault}
      topologySpreadConstraints:
        - maxSkew: 1
          topologyKey: kubernetes.io/hostname
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels: {app.kubernetes.io/name: volwatch}
      initContainers:
        # The writable volume would hide the compile cache that the image brings.
        - name: copy-cache
          image: volwatch:0.2.0
          command: [cp, -R, /var/cache/volwatch/., /cache]
          volumeMounts:
            - {name: cache, mountPath: /cache}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
      containers:
        - name: volwatch
          image: volwatch:0.2.0
          envFrom:
            - configMapRef: {name: volwatch}
          env:
            - name: VOLWATCH_REDIS
              valueFrom:
                secretKeyRef: {name: volwatch, key: redis-url}
          ports:
            - {name: http, containerPort: 9410}
          startupProbe:
            httpGet: {path: /healthz, port: http}
            periodSeconds: 2
            timeoutSeconds: 5
            failureThreshold: 90
          # A restart would not bring Redis back, so liveness does not depend on it.
          livenessProbe:
            httpGet: {path: /healthz, port: http}
            periodSeconds: 15
            timeoutSeconds: 10
            failureThreshold: 6
          readinessProbe:
            httpGet: {path: /readyz, port: http}
            periodSeconds: 5
            timeoutSeconds: 5
          resources:
            requests: {cpu: "1", memory: 1Gi}
            limits: {memory: 2Gi}
          volumeMounts:
            - {name: cache, mountPath: /var/cache/volwatch}
            - {name: tmp, mountPath: /tmp}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
      volumes:
        - {name: cache, emptyDir: {}}
        - {name: tmp, emptyDir: {}}
---
apiVersion: v1
kind: Service
metadata:
  name: volwatch
  labels: {app.kubernetes.io/name: volwatch}
spec:
  selector: {app.kubernetes.io/name: volwatch}
  ports:
    - {name: http, port: 9410, targetPort: http}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: volwatch
spec:
  maxUnavailable: 1
  selector:
    matchLabels: {app.kubernetes.io/name: volwatch}
