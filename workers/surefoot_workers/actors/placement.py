"""Starting actors on the nodes of a cluster, and reaching them while they restart."""

import asyncio
import os
import tempfile
import time
from collections import Counter
from pathlib import Path
from typing import Any

import ray
from ray.util.scheduling_strategies import NodeAffinitySchedulingStrategy

from surefoot_workers.protocol import Description, Handle, Pin, Ref

PATIENCE_S = 120.0
"""How long an actor may take to come back. Ray needs a part of it to declare a node dead."""
_PAUSE_S = 0.1

OPTIONS: dict[str, Any] = {
    # No actor belongs to the gateway that happened to start it.
    "lifetime": "detached",
    "get_if_exists": True,
    "max_restarts": -1,
    # Ray would keep a record of every call.
    "enable_task_events": False,
}


def start_on_head(kind: type, name: str, *arguments: object) -> Handle:
    """The cluster does not outlive its head node, so that is the one disk worth relying on."""
    place = {"num_cpus": 0, "resources": {"node:__internal_head__": 0.001}}
    return ray.remote(kind).options(name=name, **OPTIONS, **place).remote(*arguments)


def start_spread(kind: type, name: str, node: str, threads: int, *arguments: object) -> Handle:
    """If `node` is lost, the actor restarts on another one."""
    place = {
        "num_cpus": 0.01,  # Enough to keep it off nodes that offer no cores, such as gateways'.
        "scheduling_strategy": NodeAffinitySchedulingStrategy(node, soft=True),
        "max_concurrency": threads,
    }
    return ray.remote(kind).options(name=name, **OPTIONS, **place).remote(*arguments)


def cores_by_node() -> dict[str, float]:
    alive = (node for node in ray.nodes() if node["Alive"])
    return {n["NodeID"]: n["Resources"]["CPU"] for n in alive if n["Resources"].get("CPU")}


def emptiest(cores: dict[str, float], same_role: Counter[str], everyone: Counter[str]) -> str:
    return min(cores, key=lambda n: (same_role[n] / cores[n], everyone[n] / cores[n], -cores[n]))


def this_node() -> str:
    return str(ray.get_runtime_context().get_node_id())


def describe(pin: Pin | None, ready: bool) -> Description:
    version, network = (pin.version, pin.network) if pin else (None, None)
    return Description(this_node(), os.getpid(), version, network, ready)


def scratch_folder() -> Path:
    """This node's own place for files that can be fetched again."""
    folder = Path(tempfile.gettempdir(), f"surefoot-node-{this_node()[:32]}")
    folder.mkdir(mode=0o700, exist_ok=True)
    return folder


def fetch(ref: Ref, timeout_s: float | None = None) -> Any:
    """One object from the store. Its arrays stay in shared memory, uncopied."""
    return ray.get(ref, timeout=timeout_s)


def ask(method: Any, *arguments: object) -> Any:
    """Calls a method that is safe to repeat, again and again while its actor is away."""
    give_up = time.monotonic() + PATIENCE_S
    while True:
        try:
            return ray.get(method.remote(*arguments))
        except ray.exceptions.ActorUnavailableError:
            if time.monotonic() > give_up:
                raise
            time.sleep(_PAUSE_S)


async def ask_async(method: Any, *arguments: object) -> Any:
    """`ask`, for an event loop."""
    give_up = time.monotonic() + PATIENCE_S
    while True:
        try:
            return await method.remote(*arguments)
        except ray.exceptions.ActorUnavailableError:
            if time.monotonic() > give_up:
                raise
            await asyncio.sleep(_PAUSE_S)


async def until_ready(actor: Handle) -> None:
    """Waits for a restart, however long it takes."""
    while True:
        try:
            await actor.ready.remote()
            return
        except ray.exceptions.RayError:
            await asyncio.sleep(_PAUSE_S)
