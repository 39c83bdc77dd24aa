# The Ray nodes. The head holds the coordinator and its state, and the workers the other actors.
apiVersion: ray.io/v1
kind: RayCluster
metadata:
  name: surefoot
spec:
  rayVersion: "2.61.0"
  headGroupSpec:
    rayStartParams:
      num-cpus: "0"
      node-ip-address: $POD_IP
      object-store-memory: "1073741824"
      include-dashboard: "false"
      dashboard-host: 127.0.0.1
    template:
      metadata: &metadata
        labels:
          app.kubernetes.io/part-of: surefoot
      spec:
        automountServiceAccountToken: false
        securityContext: &pod-security
          runAsNonRoot: true
          fsGroup: 10001
          seccompProfile: {type: RuntimeDefault}
        containers:
          - name: ray-head
            image: surefoot:0.2.0
            env: &env
              - name: RAY_AUTH_MODE
                value: token
              - name: RAY_AUTH_TOKEN
                valueFrom:
                  secretKeyRef: {name: surefoot-ray, key: ray-token}
              - name: POD_IP
                valueFrom:
                  fieldRef: {fieldPath: status.podIP}
            ports:
              - {name: gcs-server, containerPort: 6379}
            resources:
              requests: {cpu: "1", memory: 4Gi}
              limits: {memory: 4Gi}
            # KubeRay's own probes need wget and Ray's dashboard, and the image has neither.
            startupProbe:
              tcpSocket: {port: 6379}
              periodSeconds: 2
              failureThreshold: 60
            readinessProbe:
              tcpSocket: {port: 6379}
            livenessProbe:
              tcpSocket: {port: 6379}
            securityContext: &container-security
              allowPrivilegeEscalation: false
              capabilities: {drop: [ALL]}
            volumeMounts:
              - {name: shared-memory, mountPath: /dev/shm}
              - {name: state, mountPath: /var/lib/surefoot}
        volumes:
          - name: shared-memory
            emptyDir: {medium: Memory, sizeLimit: 1536Mi}
          - name: state
            persistentVolumeClaim: {claimName: surefoot-state}
  workerGroupSpecs:
    - groupName: actors
      replicas: 2
      minReplicas: 2
      maxReplicas: 16
      rayStartParams:
        num-cpus: "2"
        node-ip-address: $POD_IP
        node-manager-port: "6380"
        # Room for both policy actors' caches, as one worker has them when the other is lost.
        object-store-memory: "2147483648"
      template:
        metadata: *metadata
        spec:
          automountServiceAccountToken: false
          securityContext: *pod-security
          containers:
            - name: ray-worker
              image: surefoot:0.2.0
              env: *env
              resources:
                requests: {cpu: "2", memory: 6Gi}
                limits: {memory: 6Gi}
              startupProbe:
                tcpSocket: {port: 6380}
                periodSeconds: 2
                failureThreshold: 60
              readinessProbe:
                tcpSocket: {port: 6380}
              livenessProbe:
                tcpSocket: {port: 6380}
              securityContext: *container-security
              volumeMounts:
                - {name: shared-memory, mountPath: /dev/shm}
          volumes:
            - name: shared-memory
              emptyDir: {medium: Memory, sizeLimit: 2560Mi}
---
# Acknowledged traffic updates, and potentials.
apiVersion: v1
kind: PersistentVolumeClaim
metadata:
  name: surefoot-state
spec:
  accessModes: [ReadWriteOnce]
  resources:
    requests: {storage: 10Gi}
