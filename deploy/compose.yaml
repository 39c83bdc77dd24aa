# One machine. The gateway starts a Ray of its own, on the container's loopback.
name: surefoot

services:
  surefoot:
    image: surefoot:0.2.0
    build:
      context: ..
      dockerfile: deploy/Dockerfile
    command:
      - serve
      - /network
      - --state=/var/lib/surefoot
      - --host=0.0.0.0
      - --http-port=8080
      - --allow-host=${SERVER_NAME:-localhost}
      - --health-port=50052
      - --tls-cert=/run/secrets/tls.crt
      - --tls-key=/run/secrets/tls.key
      - --token-file=/run/secrets/token
      - --admin-token-file=/run/secrets/admin-token
    ports:
      - "${LISTEN:-127.0.0.1}:50051:50051"
      - "${LISTEN:-127.0.0.1}:8080:8080"
    volumes:
      - "${NETWORK:?set NETWORK to the absolute path of a network folder}:/network:ro"
      - state:/var/lib/surefoot
    secrets: [tls.crt, tls.key, token, admin-token]
    # For the network and the default caches, on any number of cores. Docker's default is 64 MB.
    shm_size: 2gb
    init: true
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]
    restart: unless-stopped
    # Draining takes up to 20 s.
    stop_grace_period: 30s
    healthcheck:
      test:
        - CMD
        - python
        - -c
        - |
          import grpc
          from grpc_health.v1 import health_pb2 as pb, health_pb2_grpc as rpc
          channel = grpc.insecure_channel("127.0.0.1:50052", [("grpc.enable_http_proxy", 0)])
          reply = rpc.HealthStub(channel).Check(pb.HealthCheckRequest(), timeout=3)
          raise SystemExit(reply.status != reply.SERVING)
      interval: 10s
      timeout: 5s
      start_period: 2m

volumes:
  state:

secrets:
  tls.crt:
    file: secrets/tls.crt
  tls.key:
    file: secrets/tls.key
  token:
    file: secrets/token
  admin-token:
    file: secrets/admin-token
