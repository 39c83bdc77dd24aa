"""All that traffic updates have changed in a network, as one small object."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from surefoot_engine.network.distributions import Distributions
from surefoot_engine.util.arrays import F64, I64


def _no_ints() -> I64:
    return np.empty(0, np.int64)


def _no_floats() -> F64:
    return np.empty(0)


@dataclass(frozen=True, eq=False)
class Changes:
    """How one set of travel times differs from the network's own."""

    edges: I64 = field(default_factory=_no_ints)
    """The edges with other times, in rising order."""
    factor: F64 = field(default_factory=_no_floats)
    """For each, the factor on its own times, or 0 if `given` has its new ones."""
    given: Distributions = field(default_factory=lambda: Distributions.blank(0))
    """A row for each, blank where there is a factor."""
    closed: I64 = field(default_factory=_no_ints)
    """The edges that were closed by name."""
    segments: I64 = field(default_factory=_no_ints)
    """Segments with a reported speed. `factor` counts them; a later update builds on them."""
    segment_edges: I64 = field(default_factory=_no_ints)
    speeds_kph: F64 = field(default_factory=_no_floats)

    @property
    def impassable(self) -> I64:
        return np.union1d(self.closed, self.segment_edges[self.speeds_kph == 0])


@dataclass(frozen=True, eq=False)
class Overlay:
    """With any version of its network, an overlay makes the version `version`."""

    base: str
    """A digest of the network's roads and own travel times."""
    version: int
    changes: Mapping[str | None, Changes]
    """By the name of the set of travel times. None is the default set."""
