"""The Surefoot service: a gRPC gateway in front of Ray actors."""

from surefoot_workers.security import Security
from surefoot_workers.server import Server
from surefoot_workers.settings import Settings

__all__ = ["Security", "Server", "Settings"]
