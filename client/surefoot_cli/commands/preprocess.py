"""Build Arc-Potentials, which prune policies and routes and leave every answer the same.

They are kept with the network, one file a region. An interrupted run goes on where it stopped.

  surefoot preprocess city                            every region's policy potentials
  surefoot preprocess city --to airport               those of one region
  surefoot preprocess city --to airport --from home   and the path potentials of that pair
"""

import argparse
import threading
import time
from concurrent.futures import ThreadPoolExecutor, as_completed
from typing import TYPE_CHECKING

from surefoot_cli import arguments
from surefoot_cli.backend import add_backend, check_backend, compile_if_needed, load
from surefoot_cli.errors import CommandError, UsageError
from surefoot_cli.server import connect
from surefoot_cli.terminal import Progress, doing, format_duration, say
from surefoot_engine import Cancellation
from surefoot_engine.errors import SurefootError
from surefoot_engine.internal import cores

if TYPE_CHECKING:
    from surefoot_engine.potentials import Job, Preprocessor


def add_arguments(parser: argparse.ArgumentParser) -> None:
    arguments.add_place(parser, "--to", required=False)
    arguments.add_place(parser, "--from", required=False)
    parser.add_argument(
        "--grid",
        type=arguments.positive_int,
        metavar="N",
        help="cut the network into N by N regions (default: as before, or 26)",
    )
    parser.add_argument(
        "--horizon",
        dest="horizon_s",
        type=arguments.duration,
        metavar="TIME",
        help="the greatest budget that they serve (default: as before, or 2500)",
    )
    parser.add_argument("--time-set", metavar="NAME", help="for this named set of travel times")
    parser.add_argument(
        "--workers",
        type=arguments.positive_int,
        metavar="N",
        help="the cores to use (default: all)",
    )
    add_backend(parser)


def run(args: argparse.Namespace) -> None:
    check_backend(args)
    if args.origin is not None and args.destination is None:
        raise UsageError("--from: needs --to")
    try:
        (_build_here if args.server is None else _ask_service)(args)
    except KeyboardInterrupt as interrupt:
        then = (
            "the service goes on" if args.server else "finished regions are kept for the next run"
        )
        interrupt.args = (f"interrupted; {then}",)
        raise


def _build_here(args: argparse.Namespace) -> None:
    network = load(args)
    compile_if_needed()
    from surefoot_engine.potentials import Job, Preprocessor

    started = time.monotonic()
    with doing("Finding the regions"):
        builder = Preprocessor(
            network, grid=args.grid, horizon_s=args.horizon_s, time_set=args.time_set
        )
        if args.destination is None:
            jobs = [Job(region) for region in builder.regions]
        else:
            jobs = [Job(_region(builder, args.destination, "--to"))]
        pairs = (
            [Job(jobs[0].region, _region(builder, args.origin, "--from"))] if args.origin else []
        )

    for kind, unit, wanted in ("Policy", "region", jobs), ("Path", "pair", pairs):
        missing = [job for job in wanted if not builder.has(job)]
        size = _build(builder, missing, f"{kind} potentials", args.workers or cores())
        if wanted:
            built = (
                f"{len(missing):,} {unit}{'s' * (len(missing) != 1)} built ({size / 1e6:.2f} MB)"
            )
            say(f"{kind} potentials: {built}, {len(wanted) - len(missing):,} already there.")
    say(f"Took {format_duration(round(time.monotonic() - started))}. They are in {network.home}")


def _region(builder: "Preprocessor", place: str, flag: str) -> int:
    try:
        return builder.region_of(place)
    except SurefootError as error:
        raise CommandError(f"{flag}: {error.message}") from None


def _build(builder: "Preprocessor", jobs: list["Job"], what: str, workers: int) -> int:
    """Builds the jobs side by side, and gives their size in bytes."""
    if not jobs:
        return 0
    # A job's work grows with its region, and the largest go first so that no core ends up idle.
    work = {job: builder.size(job.region) for job in jobs}
    whole, done = sum(work.values()), dict.fromkeys(jobs, 0.0)
    cancel, counting = Cancellation(), threading.Lock()
    with Progress(what) as bar, ThreadPoolExecutor(min(workers, len(jobs))) as pool:

        def build(job: "Job") -> int:
            def advance(steps: int, of: int) -> None:
                with counting:
                    done[job] = work[job] * steps / max(of, 1)
                    bar(min(sum(done.values()), whole), whole)

            share = max(1, workers // len(jobs))
            return len(builder.build(job, workers=share, progress=advance, cancel=cancel))

        try:
            futures = [pool.submit(build, job) for job in sorted(jobs, key=lambda job: -work[job])]
            return sum(future.result() for future in as_completed(futures))
        finally:
            cancel.cancel()
            pool.shutdown(cancel_futures=True)


def _ask_service(args: argparse.Namespace) -> None:
    local = {"--grid": args.grid, "--horizon": args.horizon_s, "--workers": args.workers}
    for flag, value in local.items():
        if value is not None:
            raise UsageError(f"{flag}: a service keeps its own; this option is for a NETWORK")
    destinations = [] if args.destination is None else [args.destination]
    with connect(args, admin=True) as client, Progress("Potentials", "jobs") as bar:
        before = client.status().preprocessing
        state = first = client.given(time_set=args.time_set).preprocess(
            destinations, origin=args.origin
        )
        for state in client.watch_preprocessing():
            finished = max(0, state.finished - first.finished)
            running = sum(job.fraction for job in state.running)
            bar(finished + running, finished + state.queued + len(state.running) or 1)
    same_version = before and before.network_version == state.network_version
    if failed := state.failed - (before.failed if before and same_version else 0):
        raise CommandError(f"the service gave up {failed:,} of its jobs: {state.error}")
    say(f"The service has potentials for {state.finished:,} regions and pairs of regions.")
