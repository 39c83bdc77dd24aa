"""Opens a network, whichever way it is kept."""

from dataclasses import replace
from os import PathLike
from pathlib import Path

from surefoot_engine.errors import DataError
from surefoot_engine.importers.edge_table import read_edge_table
from surefoot_engine.network.network import Network
from surefoot_engine.network.rounding import check_step

HOME = ".surefoot"


def load_network(path: str | PathLike[str], *, step_s: float | None = None) -> Network:
    """The network in an edge table, or in a folder with edges.csv. Nothing is written.

    `step_s` is the length of a time step, 1 s by default.
    """
    path = Path(path)
    if path.is_dir():
        if not (path / "edges.csv").exists():
            raise DataError(f"{path}: the folder has no edges.csv and is no imported network")
        path = path / "edges.csv"
    nodes, home = None, path.with_name(path.name + HOME)
    if path.name == "edges.csv":
        home = path.with_name(HOME)
        nodes = path.with_name("nodes.csv") if path.with_name("nodes.csv").exists() else None
    return replace(read_edge_table(path, nodes, check_step(step_s)), home=home.absolute())
