# The gateways. They are not one of KubeRay's groups, so that they can be replaced one at a time.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: surefoot-gateway
spec:
  replicas: 2
  selector:
    matchLabels:
      app.kubernetes.io/name: surefoot-gateway
  template:
    metadata:
      labels:
        app.kubernetes.io/name: surefoot-gateway
        app.kubernetes.io/part-of: surefoot
    spec:
      automountServiceAccountToken: false
      # The pause before SIGTERM, and up to 20 s of draining.
      terminationGracePeriodSeconds: 35
      securityContext:
        runAsNonRoot: true
        fsGroup: 10001
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: gateway
          image: surefoot:0.2.0
          command: [join-and-serve]
          args:
            - /network
            - --state=/var/lib/surefoot # On the head.
            - --policy-actors=2
            - --path-actors=4
            - --preprocessors=1
            - --cache=512M
            - --host=0.0.0.0
            - --port=50051
            - --http-port=8080
            - --allow-host=surefoot
            - --allow-host=surefoot.default.svc
            - --allow-host=surefoot.default.svc.cluster.local
            - --health-port=50052
            - --metrics-port=9090
            - --insecure-metrics # The network policy says who may scrape.
            - --tls-cert=/etc/surefoot/tls/tls.crt
            - --tls-key=/etc/surefoot/tls/tls.key
            - --token-file=/etc/surefoot/tokens/token
            - --admin-token-file=/etc/surefoot/tokens/admin-token
          env:
            - name: RAY_ADDRESS
              value: surefoot-head-svc:6379
            - name: WORKER_CORES
              value: "4"
            - name: RAY_AUTH_MODE
              value: token
            - name: RAY_AUTH_TOKEN
              valueFrom:
                secretKeyRef: {name: surefoot-ray, key: ray-token}
            - name: POD_IP
              valueFrom:
                fieldRef: {fieldPath: status.podIP}
          ports:
            - {name: grpc, containerPort: 50051}
            - {name: http, containerPort: 8080}
            - {name: health, containerPort: 50052}
            - {name: metrics, containerPort: 9090}
          resources:
            requests: {cpu: "1", memory: 3Gi}
            limits: {memory: 3Gi}
          # These speak no TLS, so they have a port of their own.
          startupProbe:
            grpc: {port: 50052}
            periodSeconds: 5
            failureThreshold: 120
          readinessProbe:
            grpc: {port: 50052}
            periodSeconds: 5
            timeoutSeconds: 3
          # Not health, which also fails while the workers are away: a restart would not help.
          livenessProbe:
            tcpSocket: {port: 50052}
            timeoutSeconds: 5
            failureThreshold: 6
          lifecycle:
            # Connections keep coming until the Service has dropped the pod.
            preStop:
              exec: {command: [sleep, "5"]}
          securityContext:
            allowPrivilegeEscalation: false
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: shared-memory, mountPath: /dev/shm}
            - {name: network, mountPath: /network, readOnly: true}
            - {name: tls, mountPath: /etc/surefoot/tls, readOnly: true}
            - {name: tokens, mountPath: /etc/surefoot/tokens, readOnly: true}
      volumes:
        - name: shared-memory
          emptyDir: {medium: Memory, sizeLimit: 1Gi}
        - name: network
          persistentVolumeClaim: {claimName: surefoot-network, readOnly: true}
        - name: tls
          secret: {secretName: surefoot-tls}
        - name: tokens
          secret: {secretName: surefoot-tokens}
---
apiVersion: v1
kind: Service
metadata:
  name: surefoot
spec:
  selector:
    app.kubernetes.io/name: surefoot-gateway
  ports:
    - {name: grpc, port: 50051, targetPort: grpc}
    - {name: http, port: 8080, targetPort: http}
