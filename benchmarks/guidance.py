"""Drives guided vehicles that do not know their factor, and compares the outcome with the promise.

Each vehicle asks again at every node, with the time that it has left on the clock. The first route,
whose chance was promised, is driven with the same luck. The exit status is 1 if guidance falls
short of the promise by more than chance explains.
"""

import argparse
from functools import cache

import numpy as np
from harness import report

from surefoot_engine import Router, Vehicle, load_network


class Drive:
    """One vehicle's luck: its factor, its two ends, and a time for each road that it meets."""

    def __init__(self, network, random):
        times, self.rules = network.times, network.topology.rules
        self.factor = random.choice(times.congestion.factors, p=times.congestion.weights)
        self.start_s = self.finish_s = 0.0
        if times.trip and times.trip.ends_s:
            scale_s = times.trip.ends_sd_s**2 / times.trip.ends_s
            self.start_s, self.finish_s = random.gamma(times.trip.ends_s / scale_s / 2, scale_s, 2)

        @cache
        def road_s(edge):
            taps = slice(*times.taps.first[edge : edge + 2])
            mass = times.taps.mass[taps].astype(float)
            return random.choice(times.taps.steps[taps], p=mass / mass.sum()) * times.step_s

        self.road_s = road_s

    def edge_s(self, before, edge):
        rules = self.rules
        turns = rules and before is not None and rules.road[edge] == rules.road[before] ^ 1
        return self.factor * (self.road_s(edge) + (rules.u_turn_s[before] if turns else 0))

    def fixed_s(self, edges):
        roads_s = sum(map(self.edge_s, (None, *edges), edges))
        return roads_s + self.factor * (self.start_s + self.finish_s)

    def guided_s(self, policy, node, budget_s):
        guidance, came_by = policy.guide(node, budget_s), None
        spent_s = self.factor * self.start_s
        while not guidance.arrived:
            spent_s += self.edge_s(came_by, guidance.edge)
            came_by = guidance.edge
            guidance = policy.guide(guidance.next_node, budget_s - spent_s, came_by=came_by)
        return spent_s + self.factor * self.finish_s


def simulate(network, drives, random):
    """For each drive: the promise, and whether guidance and the first route were on time."""
    router, ids, found = Router(network), network.topology.node_ids, []
    while len(found) < drives:
        destination, *origins = (ids[k] for k in random.integers(len(ids), size=51))
        levels = random.choice([0.5, 0.8, 0.95], len(origins))
        routes = map(router.budget_for, origins, [destination] * len(origins), levels)
        routes = [route for route in routes if route.edges]
        policy = router.policy(destination, max((route.budget_s for route in routes), default=0))
        for route in routes[: drives - len(found)]:
            origin, budget_s, drive = route.nodes[0], route.budget_s, Drive(network, random)
            (vehicle,) = router.rank(destination, [Vehicle("van", origin, budget_s)]).vehicles
            took_s = drive.guided_s(policy, origin, budget_s), drive.fixed_s(route.edges)
            found.append((vehicle.probability, *(time_s <= budget_s for time_s in took_s)))
    return np.array(found)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("network", help="an imported map")
    parser.add_argument("--drives", type=int, default=2000)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--json", metavar="FILE")
    args = parser.parse_args()
    network = load_network(args.network)
    if network.times.trip and network.times.trip.pace:
        raise SystemExit("this simulation drives at a steady pace, and the network has its own")
    promised, guided, fixed = simulate(network, args.drives, np.random.default_rng(args.seed)).T
    error = float(np.sqrt(promised @ (1 - promised)) / len(promised))
    figures = {"drives": len(promised), "promised": promised.mean(), "standard_error": error}
    report(figures | {"guided": guided.mean(), "first_route": fixed.mean()}, args.seed, args.json)
    return bool(guided.mean() < promised.mean() - 3 * error)


if __name__ == "__main__":
    raise SystemExit(main())
