"""The textbook solver, compiled: every edge at every step, in float64."""

import numba
import numpy as np


@numba.njit(fastmath=True)
def _solve(tail, head, first, steps, mass, u):
    for t in range(u.shape[1]):
        for edge in range(len(tail)):
            there, chance = u[head[edge]], 0.0
            for tap in range(first[edge], first[edge + 1]):
                if steps[tap] > t:
                    break
                chance += mass[tap] * there[t - steps[tap]]
            u[tail[edge], t] = max(u[tail[edge], t], chance)


def dense_probability(network, origin, destination, budget_s):
    """Exact only as the paper has it: no edge under one step, and no turn restrictions."""
    topology = network.topology
    u = np.zeros((network.node_count, int(budget_s / network.step_s) + 1))
    u[topology.node_numbers[destination]] = 1
    _solve(topology.tail, topology.head, *network.times.taps, u)
    return float(u[topology.node_numbers[origin], -1])
