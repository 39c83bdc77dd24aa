"""Checks a network's promises against observations or trips that it was not fitted on."""

from numbers import Integral

from surefoot_engine import limits
from surefoot_engine.errors import InvalidArgumentError
from surefoot_engine.importers.job import Progress
from surefoot_engine.learning.backtest.random_trips import judge_random_trips
from surefoot_engine.learning.backtest.recorded import judge_recorded
from surefoot_engine.learning.backtest.recordings import read_recordings
from surefoot_engine.learning.backtest.scores import Backtest
from surefoot_engine.learning.observed.kinds import Kind, kind_of
from surefoot_engine.learning.observed.ledger import Sources, listed
from surefoot_engine.learning.observed.periods import Calendar
from surefoot_engine.learning.observed.rows import read_rows, remark_other_zone
from surefoot_engine.network.network import Network
from surefoot_engine.router import Router
from surefoot_engine.util.reading import reading, remark


def backtest(
    network: Network,
    observations: Sources,
    *,
    trips: int | None = None,
    seed: int = 0,
    coverage: float = limits.DEFAULT_COVERAGE,
    period_s: float = limits.DEFAULT_PERIOD_S,
    time_zone: str | None = None,
    progress: Progress | None = None,
    encoding: str | None = None,
    day_first: bool | None = None,
    sheet: str | None = None,
) -> Backtest:
    """How often promises of 50, 80, 90 and 95% come true.

    With times on single roads, `trips` random trips are each driven in every period that observed
    the share `coverage` of the route's expected time. With recorded trips or traces, at most
    `trips` of them are judged, each by its departure. `time_zone` is the clock of timestamps that
    have no offset, and by default the network's own. The last three are as for `fit_network`.
    """
    for name, count, least in ("trips", 1 if trips is None else trips, 1), ("seed", seed, 0):
        if not isinstance(count, Integral) or count < least:
            message = f"must be a whole number from {least}, not {count!r:.80}"
            raise InvalidArgumentError(message, name)
    limits.check_range(trips or 1, 1, limits.MAX_BACKTEST_TRIPS, "trips")
    limits.check_range(coverage, 0.01, 1, "coverage")
    tell: Progress = progress or (lambda *_: None)
    calendar = Calendar(network.schedule, period_s)
    sources, router = listed(observations), Router(network)

    def routing(done: int, total: int) -> None:
        tell("Routing", done, total)

    with reading(encoding, day_first, sheet, reported=True) as account:
        if (kind := kind_of(sources, network.topology)) == Kind.OBSERVATIONS:
            calendar.time_zone = network.time_zone
            remark_other_zone(time_zone, network.time_zone)
            rows = read_rows(sources, calendar, lambda done: tell("Reading rows", done, None))
            count = trips or limits.DEFAULT_BACKTEST_TRIPS
            return account.told(judge_random_trips(router, rows, count, seed, coverage, routing))
        if coverage != limits.DEFAULT_COVERAGE:
            remark(f"The coverage is for times on single roads, and has no effect on {kind.value}.")
        recordings = read_recordings(sources, kind, network, time_zone, calendar, tell)
    count = trips or limits.DEFAULT_RECORDED_TRIPS
    return account.told(judge_recorded(router, recordings, count, seed, routing))
