"""Questions to a stored network, and their answers, both as JSON.

A question names a `network`, what to `ask` and its arguments (`with`), and may give conditions for
`Router.given`. `policy.guide` and the like also hold the arguments of their `policy`.
"""

import dataclasses
import math
from collections.abc import Iterator
from datetime import datetime

from surefoot_engine import Router, Vehicle, load_network, restore_traffic
from surefoot_engine.potentials import Preprocessor

TOLERANCE = 1e-5
UNPROMISED = {"stats", "error"}
"""Counts of work, and the wording of messages."""


def open_network(folder, question):
    network = load_network(folder / question["network"])
    return restore_traffic(network) if question.get("traffic") else network


def answer(folder, question):
    network, ask = open_network(folder, question), question["ask"]
    arguments, given = dict(question.get("with", {})), dict(question.get("given", {}))
    if ask == "network":
        sizes = "node_count", "edge_count", "step_s", "version"
        return {name: getattr(network, name) for name in sizes}
    if ask == "potentials":
        stored = Preprocessor(network, **arguments)
        jobs = [[job.region, job.origin_region] for job in stored.finished()]
        return {"grid": stored.grid, "horizon_s": stored.horizon_s, "jobs": jobs}
    if "depart_at" in given:
        given["depart_at"] = datetime.fromisoformat(given["depart_at"])
    if "vehicles" in arguments:
        arguments["vehicles"] = [Vehicle(*vehicle) for vehicle in arguments["vehicles"]]
    asked = Router(network).given(**given)
    if ask.startswith("policy."):
        asked = asked.policy(**question["policy"])
    result = getattr(asked, ask.removeprefix("policy."))(**arguments)
    if "pruning" in question.get("policy", arguments):
        # Potentials that are not found change no chance, so only this shows that they are read.
        stats = asked.stats if "policy" in question else result.stats
        return {"pruning": str(stats.pruning), "result": _plain(result)}
    return _plain(result)


def _plain(value):
    if dataclasses.is_dataclass(value):
        names = (field.name for field in dataclasses.fields(value))
        return {name: _plain(getattr(value, name)) for name in names if name not in UNPROMISED}
    if isinstance(value, dict):
        return {str(key): _plain(each) for key, each in value.items()}
    if isinstance(value, list | tuple | Iterator):
        return [_plain(each) for each in value]
    return round(value, 7) if isinstance(value, float) else value


def differences(then, now, path="answer"):
    """Where `now` departs from `then`. It may have more fields."""
    if isinstance(then, dict) and isinstance(now, dict):
        for key, each in then.items():
            if key in now:
                yield from differences(each, now[key], f"{path}.{key}")
            else:
                yield f"{path}.{key} is gone"
    elif isinstance(then, list) and isinstance(now, list) and len(then) == len(now):
        for place, pair in enumerate(zip(then, now, strict=True)):
            yield from differences(*pair, f"{path}[{place}]")
    elif then != now and not _close(then, now):
        yield f"{path} was {then!r} and is {now!r}"


def _close(then, now):
    floats = isinstance(then, float) and isinstance(now, float)
    return floats and math.isclose(then, now, rel_tol=1e-7, abs_tol=TOLERANCE)
