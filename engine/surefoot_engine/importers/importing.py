"""Imports a network from any format that Surefoot reads."""

from collections.abc import Mapping
from dataclasses import replace
from importlib import import_module
from os import PathLike
from pathlib import Path

import numpy as np

from surefoot_engine.errors import DataError, InvalidArgumentError
from surefoot_engine.importers import sniffing
from surefoot_engine.importers.edge_table import table_in
from surefoot_engine.importers.job import ImportReport, Job, Progress
from surefoot_engine.importers.model import Model, read_model
from surefoot_engine.importers.vehicles import choose_vehicle
from surefoot_engine.network.network import Network
from surefoot_engine.network.rounding import check_step
from surefoot_engine.util.reading import reading

StrPath = str | PathLike[str]

_VEHICLE = ("profile", "height_m", "width_m", "weight_t", "top_speed_kph")
_READERS = {
    sniffing.EDGE_TABLE: ("edge_table", "read_edge_table", ("columns", "nodes")),
    sniffing.OSM: ("osm.building", "read_osm", _VEHICLE),
    sniffing.GRAPHML: ("graphml", "read_graphml", _VEHICLE),
    sniffing.TNTP: ("tntp", "read_tntp", ("columns", "nodes", "flows")),
    sniffing.SOTA_JSON: ("sota_json", "read_sota_json", ()),
}
"""For each format its module, which is imported only if needed, its reader and its options."""


def import_network(
    source: StrPath,
    *,
    step_s: float | None = None,
    model: StrPath | None = None,
    columns: Mapping[str, str] | None = None,
    nodes: StrPath | None = None,
    flows: StrPath | None = None,
    progress: Progress | None = None,
    profile: str | None = None,
    height_m: float | None = None,
    width_m: float | None = None,
    weight_t: float | None = None,
    top_speed_kph: float | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
) -> tuple[Network, ImportReport]:
    """The network in a file, whose format is told from its content. `save_network` keeps it.

    `step_s` is by default 1 s, or more where the roads are very long; the report says which.
    `model` is a TOML file that adjusts the model of travel times. `columns` maps names with units
    to an edge table's headers: {"mean_s": "Cost", "variance_s2": "Var"}. `nodes` and `flows` name
    the files of coordinates and of TNTP volumes, where they are not found beside `source`.
    `encoding` is that of text which is not Unicode, and `sheet` names one of a workbook.

    A map is imported for a `profile`: "car", "van" or "truck". The arguments after it replace that
    vehicle's usual measures.
    """
    path = _file(Path(source))
    kind = sniffing.sniff(path)
    module, reader, options = _READERS[kind]
    measures = dict(zip(_VEHICLE[1:], (height_m, width_m, weight_t, top_speed_kph), strict=True))
    vehicle = choose_vehicle(profile, **measures)
    given = {"columns": columns, "nodes": nodes, "flows": flows, "profile": profile, **measures}
    for option, value in given.items():
        if value and option not in options:
            raise InvalidArgumentError(f"does not apply to {kind} data", option)
    job = Job(
        path,
        None if step_s is None else check_step(step_s),
        read_model(model) if model else Model(),
        columns or {},
        Path(nodes) if nodes else None,
        Path(flows) if flows else None,
        report=ImportReport(kind),
        vehicle=vehicle,
    )
    read = getattr(import_module(f"{__package__}.{module}"), reader)
    # Absurd values overflow on their way to the limit on an edge's time, which refuses them.
    with np.errstate(all="ignore"), reading(encoding, sheet=sheet, reported=True) as account:
        network = read(replace(job, progress=progress or job.progress))
    job.report.unread_columns, job.report.table_notes = account.unread_columns, account.notes
    return network, job.report


def _file(path: Path) -> Path:
    if not path.is_dir():
        if path.exists() and not path.is_file():
            raise DataError(f"{path}: importing reads its source twice, so it needs a plain file")
        return path
    found = [edges] if (edges := table_in(path)) else sorted(path.glob("*_net.tntp"))
    if len(found) != 1:
        example = f", such as {found[0]}" if found else ""
        raise DataError(f"{path}: the folder has no edges.csv; name the file to import{example}")
    return found[0]
