"""Judges routes and guided drives against an OpenStreetMap extract itself.

The judge reads the extract with pyosmium and a few plain rules, and shares no code with the
importer. It sees random trips between coordinates, and a trip across every turn that the extract
bans. The exit status is 1 if a rule is broken.
"""

import argparse
from collections import Counter, defaultdict
from itertools import pairwise, product
from pathlib import Path

import numpy as np
import osmium
from harness import report
from scipy.sparse import csgraph, csr_array

from surefoot_engine import Router, import_network

MAIN = ("motorway", "trunk", "primary", "secondary", "tertiary")
MINOR = ("unclassified", "residential", "living_street", "service", "road")
ROADS = {*MAIN, *MINOR, *(f"{kind}_link" for kind in MAIN)}
FOR_ALL = {"yes", "permissive", "designated", "official", "public"}
FOR_SOME = {"destination", "delivery", "customers", "private", "permit", "residents"}
FOR_NONE = {"no", "agricultural", "forestry", "emergency", "psv", "bus", "military"}
PASSABLE = {"toll_booth", "cattle_grid", "entrance", "border_control", "kerb", "no"}
PASSABLE |= {"gate", "lift_gate", "swing_gate", "sliding_gate", "height_restrictor", "sally_port"}
TURNING_PLACES = {"turning_circle", "turning_loop", "mini_roundabout"}
GUIDED_SHARE = 0.1


def access(tags):
    """One of "all", "some" and "none", or None if no tag says."""
    for key in "motorcar", "motor_vehicle", "vehicle", "access":
        words = set(tags.get(key, "").split(";"))
        for who, meant in ("all", FOR_ALL), ("some", FOR_SOME), ("none", FOR_NONE):
            if words & meant:
                return who
    return None


class Rules:
    """What a car may do, in terms of steps: pairs of neighbouring OSM nodes."""

    def __init__(self, path):
        self.ways, self.public = defaultdict(set), set()
        self.barriers, self.gates, self.turning_places = set(), set(), set()
        self.restrictions = defaultdict(list)
        self.nodes = {}
        for kind, add in ("NODE", self._node), ("WAY", self._way), ("RELATION", self._relation):
            items = osmium.FileProcessor(path, getattr(osmium.osm, kind))
            for item in items.with_filter(osmium.filter.EmptyTagFilter()):
                add(item, item.tags)
        self.ways = dict(self.ways)
        self.around = defaultdict(set)
        for a, b in self.ways:
            self.around[a].add(b)
            self.around[b].add(a)
        self.through = self._through_roads()

    def _node(self, node, tags):
        if tags.get("highway") in TURNING_PLACES:
            self.turning_places.add(node.id)
        if "barrier" in tags:
            who = access(tags) or ("all" if tags["barrier"] in PASSABLE else "none")
            if who == "none" or tags.get("locked") == "yes":
                self.barriers.add(node.id)
            elif who == "some":
                self.gates.add(node.id)

    def _way(self, way, tags):
        if tags.get("highway") not in ROADS and tags.get("route") != "ferry":
            return
        who = access(tags)
        if who == "none" or tags.get("hov") == "designated" or tags.get("area") == "yes":
            return
        local = who == "some" or tags.get("service") in ("driveway", "parking_aisle")
        implied = tags.get("highway") == "motorway" or tags.get("junction") == "roundabout"
        oneway = tags.get("oneway", "yes" if implied else "no")
        self.nodes[way.id] = [node.ref for node in way.nodes]
        for a, b in pairwise(self.nodes[way.id]):
            for step, against in ((a, b), ("-1",)), ((b, a), ("yes", "true", "1")):
                if a != b and oneway not in (*against, "reversible"):
                    self.ways[step].add(way.id)
                    if not local:
                        self.public.add(step)

    def _relation(self, relation, tags):
        kind = tags.get("restriction:motorcar") or tags.get("restriction", "")
        if tags.get("type") != "restriction" or "motorcar" in tags.get("except", ""):
            return
        if not kind.startswith(("no_", "only_")) or kind.endswith("_on_red"):
            return
        members = defaultdict(list)
        for member in relation.members:
            members[member.role + member.type].append(member.ref)
        for first, last in product(members["fromw"], members["tow"]):
            if {first, last, *members["viaw"]} <= self.nodes.keys():
                paths = list(self._paths(first, members["vian"], members["viaw"], last))
                if len(paths) > 1 and kind == "no_u_turn":
                    paths = [path for path in paths if path[0] == path[-1]]
                elif len(paths) > 1:  # A way runs through the junction, so the turn is not clear.
                    continue
                for path in paths:
                    self.restrictions[path[:2]].append((kind.startswith("only_"), path))

    def _paths(self, first, via_nodes, via_ways, last):
        """The nodes from the last step on the first way to the first step on the last."""
        lines = [[node] for node in via_nodes or self.nodes[first]]
        for way in via_ways:
            both = self.nodes[way], self.nodes[way][::-1]
            lines = [line + more[1:] for line in lines for more in both if more[0] == line[-1]]
        for line in lines:
            for before, after in product(
                self._beside(first, line[0]), self._beside(last, line[-1])
            ):
                if all(step in self.ways for step in pairwise((before, *line, after))):
                    yield before, *line, after

    def _beside(self, way, node):
        return {a if b == node else b for a, b in pairwise(self.nodes[way]) if node in (a, b)}

    def _through_roads(self):
        """The largest set of public steps that all reach each other, past no gate or barrier."""
        stops = self.barriers | self.gates
        steps = np.array([step for step in self.public if stops.isdisjoint(step)])
        ids, ends = np.unique(steps, return_inverse=True)
        ends = ends.reshape(-1, 2)
        arcs = csr_array((np.ones(len(ends)), tuple(ends.T)), shape=(len(ids), len(ids)))
        group = csgraph.connected_components(arcs, connection="strong")[1]
        inside = (group[ends] == np.bincount(group).argmax()).all(axis=1)
        return set(map(tuple, steps[inside].tolist()))

    def banned_paths(self):
        for rules in self.restrictions.values():
            for only, path in rules:
                exits = self.around[path[-2]] - {path[-1]} if only else {path[-1]}
                yield from ((*path[:-1], e) for e in sorted(exits) if (path[-2], e) in self.ways)

    def broken(self, nodes):
        """The rules that a path of OSM nodes breaks, each with the node at which it does."""
        steps = list(pairwise(nodes))
        found = [("closed or one-way", a) for a, b in steps if (a, b) not in self.ways]
        through = [at for at, step in enumerate(steps) if step in self.through] or [0]
        for at, (a, b) in enumerate(steps[:-1]):
            back = nodes[at + 2] == a
            if b in self.barriers and not back:
                found.append(("barrier", b))
            if back and self._is_mid_street(a, b):
                found.append(("turned round in mid-street", b))
            private = (a, b) not in self.public or (b in self.gates and not back)
            if private and through[0] < at < through[-1]:
                found.append(("shortcut", b))
            if not self._obeys(tuple(nodes[at:]), self.restrictions.get((a, b), ())):
                found.append(("turn restriction", b))
        return found

    def _obeys(self, onward, rules):
        wanted = [path[: len(onward)] == onward[: len(path)] for only, path in rules if only]
        banned = any(path == onward[: len(path)] for only, path in rules if not only)
        return not banned and (any(wanted) or not wanted)

    def _is_mid_street(self, came_from, node):
        if node in self.barriers or node in self.gates or node in self.turning_places:
            return False
        roads = self.public if (came_from, node) in self.through else self.ways
        others = [
            n for n in self.around[node] - {came_from} if (n, node) in roads or (node, n) in roads
        ]
        return len(others) == 1 and (node, others[0]) in roads


def osm_nodes(topology, edges):
    nodes = [int(topology.node_ids[topology.tail[edges[0]]])]
    for edge in edges:
        nodes += topology.shapes.osm_ids[slice(*topology.shapes.first[edge : edge + 2])].tolist()
        nodes.append(int(topology.node_ids[topology.head[edge]]))
    return nodes


def guided_edges(router, route, random):
    """A drive that follows guidance from a route's first edge to its last, at random speeds."""
    topology, times = router.network.topology, router.network.times
    node, end = (topology.node_ids[topology.head[route.edges[at]]] for at in (0, -1))
    policy = router.policy(end, 2 * route.budget_s)
    left_s, edges = route.budget_s * random.uniform(0.7, 1.5), [route.edges[0]]
    while node != end and len(edges) < 10 * len(route.edges) + 100:
        edge = policy.guide(node, max(left_s, 0), came_by=edges[-1]).edge
        if edge is None:
            break
        edges.append(edge)
        node = topology.node_ids[topology.head[edge]]
        left_s -= times.mean_s[edge] * random.uniform(0.7, 1.5)
    return edges, node == end


def trips_across_bans(topology, rules):
    """From the middle of the step before each banned turn to the middle of the step after it."""
    places = dict(zip(topology.shapes.osm_ids.tolist(), topology.shapes.points, strict=True))
    places |= dict(zip(map(int, topology.node_ids), topology.coordinates, strict=True))
    for path in rules.banned_paths():
        if places.keys() >= set(path):
            ends = (places[a] / 2 + places[b] / 2 for a, b in (path[:2], path[-2:]))
            yield tuple(tuple(end.tolist()) for end in ends)


def check(network, rules, trips, random, ban_share=1.0):
    """The counts, and each broken rule with its trip."""
    router, topology = Router(network), network.topology
    points = random.choice(topology.coordinates, (trips, 2)) + random.normal(
        0, 2.5e-4, (trips, 2, 2)
    )
    kinds = {
        "random": [tuple(map(tuple, ends)) for ends in points.tolist()],
        "across_bans": [
            t for t in trips_across_bans(topology, rules) if random.random() < ban_share
        ],
    }
    counts, faults = Counter(), []
    for kind, listed in kinds.items():
        for trip in listed:
            route = router.budget_for(*trip, random.choice([0.5, 0.9]))
            counts[f"{kind}_trips"] += 1
            counts[f"{kind}_unreachable"] += route.status == "unreachable"
            drives = [route.edges]
            if route.edges and (kind == "across_bans" or random.random() < GUIDED_SHARE):
                edges, arrived = guided_edges(router, route, random)
                drives.append(edges)
                counts.update(guided_drives=1, guided_drives_lost=not arrived)
            for edges in filter(None, drives):
                faults += [(*fault, trip) for fault in rules.broken(osm_nodes(topology, edges))]
    return {**counts, "rules_broken": len(faults)}, faults


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("extract", type=Path)
    parser.add_argument("--trips", type=int, default=500)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--json", metavar="FILE")
    args = parser.parse_args()
    network, _ = import_network(args.extract)
    random = np.random.default_rng(args.seed)
    counts, faults = check(network, Rules(args.extract), args.trips, random)
    for rule, node, trip in faults:
        print(f"{rule} at node {node}, from {trip[0]} to {trip[1]}")
    report({"extract": args.extract.name, **counts}, args.seed, args.json)
    return bool(faults)


if __name__ == "__main__":
    raise SystemExit(main())
