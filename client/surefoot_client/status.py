"""What the service says about itself. The .proto files explain each field."""

from dataclasses import dataclass

from surefoot.traffic import TrafficReport as TrafficReport


@dataclass(frozen=True)
class NetworkInfo:
    version: int
    node_count: int
    edge_count: int
    step_s: float
    time_sets: tuple[str, ...]
    time_zone: str | None
    modelled: bool
    has_pace: bool = False
    rests_on: str = ""
    id: str = ""


@dataclass(frozen=True)
class QueueInfo:
    depth: int
    capacity: int
    running: int
    answered: int
    batches: int
    refused: int
    dropped: int


@dataclass(frozen=True)
class CacheInfo:
    policies: int
    used_bytes: int
    capacity_bytes: int
    built: int
    evicted: int
    hits: int
    misses: int


@dataclass(frozen=True)
class ActorInfo:
    name: str
    alive: bool
    node: str | None
    pid: int | None
    network_version: int | None


@dataclass(frozen=True)
class RunningJob:
    region: int
    origin_region: int | None
    time_set: str | None
    fraction: float


@dataclass(frozen=True)
class Preprocessing:
    network_version: int
    queued: int
    running: tuple[RunningJob, ...]
    finished: int
    failed: int
    error: str | None


@dataclass(frozen=True)
class ServiceStatus:
    network: NetworkInfo
    uptime_s: float
    queue: QueueInfo
    cache: CacheInfo
    preprocessing: Preprocessing | None
    actors: tuple[ActorInfo, ...]
    restarts: int


@dataclass(frozen=True)
class ReloadReport:
    network_version: int
    network_id: str
    changed: bool
    traffic_set_aside: bool
    traffic_note: str


@dataclass(frozen=True)
class Actors:
    """How many actors each role has."""

    policy_actors: int
    path_actors: int
    preprocessors: int
