"""The gateway's HTTP port: every RPC in protobuf's JSON, and the live map."""
