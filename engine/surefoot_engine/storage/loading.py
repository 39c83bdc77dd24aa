"""Opens a network, whichever way it is kept."""

from dataclasses import replace
from os import PathLike
from pathlib import Path

from surefoot_engine.errors import DataError, InvalidArgumentError
from surefoot_engine.importers.edge_table import read_edge_table, table_in
from surefoot_engine.importers.job import Job
from surefoot_engine.importers.sniffing import EDGE_TABLE, sniff
from surefoot_engine.network.network import Network
from surefoot_engine.network.rounding import TooLongError, check_step, with_step
from surefoot_engine.network.travel_times import TravelTimes
from surefoot_engine.storage import folder as stored
from surefoot_engine.storage.folder import HOME
from surefoot_engine.util.reading import reading, remark


def load_network(
    path: str | PathLike[str],
    *,
    step_s: float | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
) -> Network:
    """The network in an edge table, a folder with edges.csv, or an imported folder.

    `step_s` is the length of a time step: by default an imported network's own, or else 1 s. The
    network has its own travel times, without stored traffic. Nothing is written. `encoding` and
    `sheet` are as for `import_network`. What a table's reader has to say is logged as a warning.
    """
    path = Path(path)
    checked_s = check_step(step_s)
    if path.is_dir() and stored.is_stored(path):
        network = replace(stored.open_stored(path), home=(path / HOME).absolute())
        return network if step_s is None else _with_step(network, checked_s)
    if path.is_dir():
        if not (edges := table_in(path)):
            raise DataError(f"{path}: the folder has no edges.csv and is no imported network")
        path = edges
    if path.is_file() and (kind := sniff(path)) != EDGE_TABLE:
        raise DataError(f"{path}: this is {kind} data; run surefoot import on it first")
    home = path.with_name(HOME if path.name == "edges.csv" else path.name + HOME)
    with reading(encoding, sheet=sheet):
        network = read_edge_table(job := Job(path, checked_s))
        # An import lists these in its report. The reader itself remarks on closed roads.
        for what, count in job.report.left_out.items():
            if count and what != "closed roads":
                remark(f"{path}: {what} are left out: {count:,}")
    return replace(network, home=home.absolute())


def _with_step(network: Network, step_s: float) -> Network:
    def rounded(times: TravelTimes) -> TravelTimes:
        if times.step_s == step_s:
            return times
        try:
            return with_step(times, step_s)
        except TooLongError as error:
            raise InvalidArgumentError(f"on edge {error.row}, {error}", "step_s") from None

    new = {times: rounded(times) for times in {network.times, *network.time_sets.values()}}
    time_sets = {name: new[times] for name, times in network.time_sets.items()}
    return replace(network, times=new[network.times], time_sets=time_sets)
