"""Which columns of an edge table are read, and under which names."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from surefoot_engine.errors import DataError
from surefoot_engine.importers.columns import NODE_COLUMNS, Columns
from surefoot_engine.importers.two_way import direction_headers
from surefoot_engine.tables import Table, closures, forms, names, read_table
from surefoot_engine.tables.forms import FORMS
from surefoot_engine.util.reading import quietly, remark
from surefoot_engine.util.units import KPH, METRES

FOR_THE_MODEL = ("free_flow_s", "length_m")
_WITH_THE_MODEL = ("free_flow_s", "speed_kph", "signals")
_ALIASES: dict[str, Sequence[str]] = {
    **forms.ALIASES,
    **closures.ALIASES,
    "from": (*names.FROM, "start", "u"),
    "to": (*names.TO, "end", "v"),
    "time_s": (*forms.ALIASES["time_s"], "duration_?", "cost_s"),
    "name": ("name", "street", "street_name", "road_name"),
    "modelled": ("modelled", "modeled"),
    "period": ("period", "timestamp", "utc_timestamp", "datetime", "date", "hour", "hour_of_day"),
    "free_flow_s": ("free_flow_s", "free_flow_time_s"),
    "length_m": ("length_m", "distance_m", "length_?", "distance_?"),
    "speed_kph": (*names.SPEED, "free_speed_?", "speed_limit_kph", "maxspeed_kph", "speed_?"),
    "road_class": ("road_class", "highway", "facility_type"),
    "signals": ("signals",),
}
_CHANGES_TIMES = (
    r"(time_|congestion_|traffic_)?(factor|multiplier)|(\w+_)?(delay|penalty|slowdown)(_\w+)?"
)
_SPREADS = (
    r"(\w+_)?(cv|spread|uncertainty|plus_minus|p\d\d|q\d\d|percentile|(max|worst)_time|time_max)"
    r"(_\w+)?|(max|worst|worst_case)_(s|min)"
)
_SHORTEST_GMNS_M = 10
"""If most links are shorter than this, their lengths are not in metres."""


def edge_tables(path: Path, columns: Columns) -> Iterator[tuple[Table, bool]]:
    """The table in chunks, each with whether rows that give no time get the model's."""
    mapped = [column for column in columns.headers if column not in NODE_COLUMNS]
    aliases: dict[str, Sequence[str]] = _ALIASES | {
        column: columns.headers[column] for column in mapped
    }
    directions, scales = direction_headers(aliases, columns.scales)
    aliases = directions | aliases
    # Whoever maps a travel time has said where it is, whatever else the table holds.
    unwanted = {*mapped, *(FORMS if set(mapped) & set(FORMS) else ())}
    required = list(dict.fromkeys(("from", "to", *mapped)))
    optional = [column for column in aliases if column not in (*unwanted, *required)]
    gmns_scales = None
    for table in read_table(path, required, optional, aliases=aliases, scales=scales):
        table = forms.settled(table, mapped)
        is_timed = any(column in table for column in FORMS)
        by_model = not is_timed or not set(mapped).isdisjoint(FOR_THE_MODEL)
        if table.lacks_unit("length_m") and not is_timed and _is_gmns(table):
            gmns_scales = gmns_scales or _gmns_scales(path, table)
            table = replace(table, scales={**table.scales, **gmns_scales})
        elif is_timed or "free_flow_s" in table or "length_m" in mapped:
            table = table.without(*filter(table.lacks_unit, ("length_m", "speed_kph")))
        has_pace = "length_m" in mapped or "speed_kph" in table or "road_class" in table
        if not (is_timed or "free_flow_s" in table or ("length_m" in table and has_pace)):
            raise DataError(
                f"{path}: the header has none of the columns {', '.join(FORMS)}; "
                f"surefoot import maps other headers, as in --column time_min=HEADER; "
                f"{table.found()}"
            )
        if not by_model:
            table = table.without(*_WITH_THE_MODEL)
        if not mapped:  # Whoever maps columns has looked at them.
            _refuse_what_would_matter(table)
        table.without("period")  # It is only looked at, to tell observations from roads.
        yield table, by_model


def _refuse_what_would_matter(table: Table) -> None:
    table.refuse_unread(
        _CHANGES_TIMES,
        "an edge table has whole travel times; work it into them or remove it, or send a factor "
        "with surefoot traffic",
    )
    table.refuse_unread(
        r"(closed|closure|blocked)_(from|until|to|at|start|end|between|hours)",
        "an edge is closed always or never; surefoot traffic closes roads for a while",
    )
    table.refuse_unread(
        "probability|prob|chance",
        "each row is a road of its own; give a road's times in one row, as a histogram",
    )
    table.refuse_unread(
        "time_set", "an edge table has one set of times; surefoot fit makes several, or remove it"
    )
    if {*FORMS, "sd_s", "variance_s2"} & table.cells.keys() == {"time_s"}:
        table.refuse_unread(
            f"{_SPREADS}|{forms.DEVIATIONS}",
            "is not read, so every time would count as certain; give the spread as sd_s, or "
            "remove the column",
        )


def _is_gmns(table: Table) -> bool:
    return names.words(table.labels["from"]) == ("from", "node", "id")


def _gmns_scales(path: Path, links: Table) -> dict[str, float]:
    """GMNS keeps its units in config.csv. Without one they are those that osm2gmns writes."""
    config, wanted = path.with_name("config.csv"), {"long_length": METRES, "speed": KPH}
    sizes, source = [1.0, 1.0], "metres and km/h; config.csv or --column gives others"
    if config.is_file():
        with quietly():
            table = next(read_table(config, list(wanted)))
        given = ["".join(table.texts(column)[:1]) for column in wanted]
        for at, (column, units) in enumerate(wanted.items()):
            sizes[at] = units.get("".join(names.words(given[at])), np.nan)
            if np.isnan(sizes[at]):
                raise DataError(f"{config}, column {column}: {given[at]!r:.40} is no known unit")
        source = f"{' and '.join(given)}, as {config.name} says"
    elif len(links):
        lengths = replace(links, scales={}).numbers("length_m", required=False)
        if (lengths < _SHORTEST_GMNS_M).mean() > 0.5:
            raise DataError(
                f"{path}: these lengths are too short for metres; give their unit in config.csv, "
                "or as in --column length_mi=length --column speed_mph=free_speed"
            )
    remark(f"{path}: GMNS lengths and speeds are read as {source}")
    both = zip(("length_m", "speed_kph"), sizes, strict=True)
    return {column: size for column, size in both if links.lacks_unit(column)}
