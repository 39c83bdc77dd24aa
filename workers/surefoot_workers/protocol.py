"""What gateways and actors say to each other."""

from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias

from surefoot.results import Place
from surefoot_engine import Network
from surefoot_engine.internal import Overlay, network_digest, roads_digest
from surefoot_workers.errors import CallError

Handle: TypeAlias = Any
"""A Ray actor."""
Ref: TypeAlias = Any
"""An object in Ray's object store."""

COORDINATOR = "coordinator"
POLICY, PATH, PREPROCESSOR = ROLES = ("policy", "path", "preprocessor")

LEASE_S = 1.0
"""How long a path actor keeps a policy. Passing a reference costs half as much as a warm route."""
POLL_S = 1.0
"""How often a gateway asks the coordinator what is new."""


class PolicyKey(NamedTuple):
    """Names a warm policy. One policy serves every departure and congestion factor."""

    time_set: str | None
    destination: Place
    snap_radius_m: float | None = None
    """None for the default. It decides on which road a point lies."""


class JobKey(NamedTuple):
    """Names the potentials of a region, or with `origin_region` those of a pair of regions."""

    time_set: str | None
    region: int
    origin_region: int | None = None


class Layout(NamedTuple):
    """The regions and the horizon that potentials are built for."""

    grid: int | None
    horizon_s: float | None


AS_FOUND = Layout(None, None)
"""That of the potentials on the disk, or the engine's default."""


class PotentialsFile(NamedTuple):
    """Finished potentials, on their way to another disk."""

    job: JobKey
    layout: Layout
    content: bytes | None
    """None if the file has been damaged since."""


class NetworkId(NamedTuple):
    """The same for all traffic on one network, wherever it was loaded."""

    whole: str
    roads: str
    """Also the same for another network whose edges have the same numbers."""

    @staticmethod
    def of(network: Network) -> "NetworkId":
        return NetworkId(network_digest(network)[:16], roads_digest(network.topology))


class Pin(NamedTuple):
    """One network version. Versions count on through traffic updates and reloads alike."""

    version: int
    overlay: Overlay | None
    network: NetworkId


class Published(NamedTuple):
    """A version, with all that it takes to make it from nothing."""

    pin: Pin
    stored: Ref
    """Some version of its network."""
    home_node: str
    """The node whose disk has the network's home."""


class Reloaded(NamedTuple):
    """The fields of a ReloadResponse."""

    network_version: int
    network_id: str
    changed: bool
    traffic_set_aside: bool = False
    traffic_note: str = ""


class SharedPolicy(NamedTuple):
    """A warm policy as it lies in the object store."""

    network: NetworkId
    """A table knows its travel times, but not which place its destination was."""
    table: Any


class MatrixPart(NamedTuple):
    pin: Pin
    first_row: int
    column: int


class Task(NamedTuple):
    id: int
    method: str
    request: bytes
    time_left_s: float
    """Not a deadline, as machines do not share a clock."""
    time_set: str | None
    key: PolicyKey | None
    warm: bool
    """True if a policy has been leased for the key. The answer is the same without it."""
    part: MatrixPart | None
    roads: str | None
    """Those to which the request's edge numbers refer, if that is known."""


class Batch(NamedTuple):
    """It travels pickled, as does its result: Ray passes bytes much faster than objects.

    So it may hold no `Ref`, which only Ray can serialise.
    """

    tasks: list[Task]
    version: int
    """No answer may rest on an older network."""
    slice_s: float
    """After this long the actor hands back what is left, so that no reply waits for many."""


class Outcome(NamedTuple):
    reply: bytes | CallError
    warm: bool = False
    horizon_s: float | None = None
    """How far, in the network's own times, a warm policy has to reach to serve this request."""


class BatchDone(NamedTuple):
    outcomes: list[Outcome]
    """For the first tasks, and at least for one. The others were not started."""
    version: int
    roads: str


@dataclass
class Use:
    """The requests for one destination that a gateway has seen since it last said so."""

    hits: int = 0
    misses: int = 0
    horizon_s: float = 0.0


class Revision(NamedTuple):
    """A moment in the life of one policy actor's cache."""

    incarnation: str = ""
    changes: int = 0


class Listing(NamedTuple):
    """How a policy actor's cache has changed since a revision."""

    revision: Revision
    added: dict[PolicyKey, Ref]
    keys: list[PolicyKey] | None
    """All that is in it. None if nothing has changed."""
    busy: bool
    """True if more is about to be added."""
    warming: PolicyKey | None = None
    """The policy that is being built in the background."""


class Membership(NamedTuple):
    version: int
    network: NetworkId
    counts: dict[str, int]
    """By role. The actors are named ROLE-0, ROLE-1 and so on."""


class Description(NamedTuple):
    node: str
    pid: int
    version: int | None
    network: NetworkId | None
    ready: bool
    cache: dict[str, int] | None = None
    """The fields of a CacheInfo."""
