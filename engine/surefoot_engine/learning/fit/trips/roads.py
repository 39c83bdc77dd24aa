"""The roads whose times are learnt, and what makes two of them alike."""

from functools import cached_property

import numpy as np
from scipy.sparse import csgraph, csr_array

from surefoot_engine.kernels.grid import Grid
from surefoot_engine.network.segments import edge_lengths_m
from surefoot_engine.network.topology import Topology
from surefoot_engine.util.arrays import F32, F64, I64, Bools, Ints, offsets, take_rows

_SDS = {
    "all": (1.0, 1.5),
    "class": (0.15, 0.3),
    "length": (0.1, 0.2),
    "junction": (0.1, 0.2),
    "district": (0.08, 0.3),
    "block": (0.08, 0.3),
    "district_class": (0.08, 0.3),
    "street": (0.08, 0.3),
    "stretch": (0.14, 0.2),
    "node": (0.17, 0.25),
    "own": (0.25, 0.35),
    "ends": (0.7, 1.0),
}
"""How much the logarithms of a road's mean and of its variance differ with each likeness."""
_STRAIGHT = np.cos(np.radians(30))


class Roads:
    """Edges that are copies are one road. One more, the last, stands for the ends of a trip."""

    def __init__(self, topology: Topology) -> None:
        self.topology = topology
        labels = topology.rules.road if topology.rules else np.arange(topology.edge_count)
        _, self.edge, of_edge = np.unique(labels, return_index=True, return_inverse=True)
        self.of_edge = of_edge.astype(np.int32)
        self.count = len(self.edge) + 1
        self.tail, self.head = topology.tail[self.edge], topology.head[self.edge]
        self.length_m = np.nan_to_num(edge_lengths_m(topology)[self.edge])

    @cached_property
    def plane(self) -> Grid:
        """A flat map of the network."""
        assert self.topology.coordinates is not None
        lat, lon = self.topology.coordinates[np.isfinite(self.topology.coordinates).all(axis=1)].T
        middle = np.degrees(np.angle(np.exp(1j * np.radians(lon)).sum()))
        return Grid(float(np.median(lat)), float(middle), 1.0, 0, 0)

    @cached_property
    def _groups(self) -> dict[str, I64]:
        topology = self.topology
        assert topology.coordinates is not None
        nodes_m = np.nan_to_num(self.plane.offsets_m(topology.coordinates))
        middle_m = (nodes_m[self.tail] + nodes_m[self.head]) / 2
        kind = np.zeros(len(self.edge), np.int64)
        if topology.road_class is not None:
            kind += topology.road_class[self.edge]
        greatest = np.full(topology.node_count, kind.max())
        np.minimum.at(greatest, self.head, kind)
        arms = np.minimum(np.bincount(self.head)[self.head], 4)
        street = self._streets(nodes_m[self.head] - nodes_m[self.tail])

        def cells(size_m: float) -> F64:
            return np.asarray(middle_m.T // size_m)

        return {
            "all": np.zeros_like(kind),
            "class": kind,
            "length": _numbered(np.log2(self.length_m + 1) // 0.5),
            "junction": _numbered(kind, greatest[self.head], arms),
            "district": _numbered(*cells(2000)),
            "block": _numbered(*cells(600)),
            "district_class": _numbered(kind, *cells(1500)),
            "street": street,
            "stretch": _numbered(street, *cells(700)),
            "node": _numbered(self.head),
            "own": np.arange(len(kind)),
        }

    @cached_property
    def members(self) -> csr_array:
        """A row for each road, with a 1 for each effect that it has."""
        groups = list(self._groups.values())
        starts = offsets([group.max() + 1 for group in groups])
        columns = np.append((np.column_stack(groups) + starts[:-1]).ravel(), starts[-1])
        first = np.append(np.arange(self.count) * len(groups), len(columns))
        ones = np.ones(len(columns), np.float32)
        return csr_array((ones, columns.astype(np.int32), first.astype(np.int32)))

    @cached_property
    def is_local_effect(self) -> Bools:
        """False for the first effect, which all roads share."""
        return np.arange(self.members.shape[1]) > 0

    def effect_sds(self) -> F32:
        """A row for the means, and one for the variances."""
        sizes = [group.max() + 1 for group in self._groups.values()]
        sds = [_SDS[name] for name in (*self._groups, "ends")]
        return np.repeat(np.array(sds, np.float32), [*sizes, 1], axis=0).T.copy()

    def _streets(self, span_m: F64) -> I64:
        """Numbers the chains of roads that lead straight on into each other."""
        heading = span_m / (np.hypot(*span_m.T)[:, None] + 1e-9)
        by_tail = np.argsort(self.tail, kind="stable")
        first = offsets(np.bincount(self.tail, minlength=self.topology.node_count))
        turns, at = take_rows(first, self.head)
        before, after = np.repeat(np.arange(len(heading)), np.diff(turns)), by_tail[at]
        straightness = (heading[before] * heading[after]).sum(axis=1)
        order = np.argsort(-straightness, kind="stable")[: (straightness > _STRAIGHT).sum()]
        before, after = before[order], after[order]
        onward, backward = (np.unique(side, return_index=True)[1] for side in (before, after))
        best = np.intersect1d(onward, backward)
        links = csr_array((np.ones(len(best)), (before[best], after[best])), (len(heading),) * 2)
        return np.asarray(csgraph.connected_components(links, directed=False)[1], np.int64)


def _numbered(*keys: Ints | F64) -> I64:
    """One number from 0 up for each distinct combination."""
    number = np.zeros(len(keys[0]), np.int64)
    for key in keys:
        values, rank = np.unique(key, return_inverse=True)
        number = np.unique(number * len(values) + rank, return_inverse=True)[1]
    return number
