"""Show what a running service serves, and the state of its queue, caches, jobs and actors."""

import argparse
from typing import TYPE_CHECKING

from surefoot_cli.arguments import add_json
from surefoot_cli.output import say_json
from surefoot_cli.server import add_server_options, connect
from surefoot_cli.terminal import format_duration, say, say_table

if TYPE_CHECKING:
    from surefoot_client import Preprocessing, ServiceStatus


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_server_options(parser, default="127.0.0.1:50051")
    add_json(parser)


def run(args: argparse.Namespace) -> None:
    with connect(args) as client:
        status = client.status()
    if args.json:
        say_json(status)
        return
    for label, text in _summary(status):
        say(f"{label:<12}{text}")
    say()
    rows = [
        (a.name, "up", a.network_version or "", a.pid, (a.node or "")[:8])
        if a.alive
        else (a.name, "not answering", "", "", "")
        for a in status.actors
    ]
    say_table([("Actor", "State", "Version", "Process", "Node"), *rows], "<<>><")


def _summary(status: "ServiceStatus") -> list[tuple[str, str]]:
    network, queue, cache = status.network, status.queue, status.cache
    sets = f"; time sets {', '.join(network.time_sets)}" if network.time_sets else ""
    modelled = "; travel times are modelled, not measured" if network.modelled else ""
    size = f"{network.node_count:,} nodes, {network.edge_count:,} edges"
    used = f"{cache.used_bytes / 2**20:,.1f} of {cache.capacity_bytes / 2**20:,.0f} MiB"
    uptime = format_duration(round(status.uptime_s))
    pace = f"; a pace through the week in {network.time_zone}" if network.has_pace else ""
    return [
        ("Network", f"{network.id}, version {network.version}, {size}{sets}{pace}{modelled}"),
        *([("Rests on", network.rests_on)] if network.rests_on else []),
        ("Gateway", f"up for {uptime}; actor restarts seen: {status.restarts:,}"),
        ("Queue", f"{queue.depth:,} of {queue.capacity:,} waiting, {queue.running:,} running"),
        (
            "Requests",
            f"{queue.answered:,} answered, {queue.refused:,} refused, {queue.dropped:,} dropped",
        ),
        (
            "Policies",
            f"{cache.policies:,} warm, {used}; {cache.hits:,} hits, {cache.misses:,} misses",
        ),
        ("Potentials", _jobs(status.preprocessing)),
    ]


def _jobs(jobs: "Preprocessing | None") -> str:
    if jobs is None:
        return "not known, as the coordinator is restarting"
    failed = f", {jobs.failed:,} failed: {jobs.error}" if jobs.failed else ""
    return (
        f"{jobs.finished:,} finished, {len(jobs.running)} running, {jobs.queued:,} queued{failed}"
    )
