# Ray's traffic is not encrypted, and its token lets the holder run code. So the pods reach only
# each other and DNS, which also rules out the clouds' metadata addresses.
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: surefoot-ray
spec:
  podSelector: &surefoot
    matchLabels:
      app.kubernetes.io/part-of: surefoot
  policyTypes: [Ingress, Egress]
  ingress:
    - from:
        - podSelector: *surefoot
  egress:
    - to:
        - podSelector: *surefoot
    - ports:
        - {port: 53, protocol: UDP}
        - {port: 53, protocol: TCP}
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: surefoot-gateway
spec:
  podSelector:
    matchLabels:
      app.kubernetes.io/name: surefoot-gateway
  policyTypes: [Ingress]
  ingress:
    - ports:
        - port: 50051
        - port: 8080
    - from:
        - namespaceSelector:
            matchLabels:
              kubernetes.io/metadata.name: monitoring
      ports:
        - port: 9090
