"""How a service is set up."""

from dataclasses import dataclass, field
from pathlib import Path

from surefoot_engine.internal import cores
from surefoot_engine.limits import DEFAULT_CACHE_BYTES, check_range
from surefoot_workers import limits
from surefoot_workers.security import Security


def _cores() -> int:
    """Those that this process may use, up to what one gateway can keep busy."""
    return min(cores(), 8)


@dataclass(frozen=True, kw_only=True)
class Settings:
    host: str = "127.0.0.1"
    port: int = limits.DEFAULT_PORT
    """0 takes a free port."""
    http_port: int | None = None
    """The same calls in JSON, and a map."""
    metrics_port: int | None = None
    health_port: int | None = None
    """Health checks alone, without TLS, which Kubernetes' probes do not speak."""
    security: Security = field(default_factory=Security)
    queue_size: int = limits.DEFAULT_QUEUE_SIZE
    max_streams: int = limits.DEFAULT_MAX_STREAMS
    connection_age_s: float = limits.DEFAULT_CONNECTION_AGE_S
    """Then a client opens a new one for its next calls, which a balancer may send elsewhere."""

    policy_actors: int = field(default_factory=lambda: max(1, _cores() // 4))
    path_actors: int = field(default_factory=_cores)
    preprocessors: int = field(default_factory=lambda: max(1, _cores() // 4))
    cache_bytes: int = DEFAULT_CACHE_BYTES
    """For the warm policies of each policy actor."""
    state: Path | None = None
    """The head node's folder for traffic and potentials. None: the network's own."""

    ray_address: str | None = None
    """The cluster to join. None starts one on this machine."""
    name: str = "surefoot"
    """Gateways that join a cluster under one name share its actors."""

    def __post_init__(self) -> None:
        check_range(self.port, 0, 65_535, "port")
        check_range(self.http_port or 0, 0, 65_535, "http_port")
        check_range(self.metrics_port or 0, 0, 65_535, "metrics_port")
        check_range(self.health_port or 0, 0, 65_535, "health_port")
        self.security.check_host(self.host)
        check_range(self.queue_size, 2, 1_000_000, "queue_size")
        check_range(self.max_streams, 1, 1_000_000, "max_streams")
        check_range(self.connection_age_s, 1, 7 * 86_400, "connection_age_s", " s")
        check_range(self.policy_actors, 1, limits.MAX_ACTORS, "policy_actors")
        check_range(self.path_actors, 1, limits.MAX_ACTORS, "path_actors")
        check_range(self.preprocessors, 0, limits.MAX_ACTORS, "preprocessors")
        check_range(self.cache_bytes, 0, 1 << 40, "cache_bytes")
