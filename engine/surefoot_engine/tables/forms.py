"""The five forms in which a row gives a travel-time distribution."""

from collections.abc import Callable, Collection
from dataclasses import replace

import numpy as np

from surefoot_engine.errors import DataError
from surefoot_engine.network.distributions import Distributions, Family
from surefoot_engine.tables.names import words
from surefoot_engine.tables.table import Table
from surefoot_engine.util.arrays import F64, I64, U8, offsets
from surefoot_engine.util.reading import remark

FORMS = ("time_s", "samples_s", "histogram", "mean_s", "mixture")
"""The column that marks each form."""

_TIMES = "time", "travel_time"
_MEANS = "mean", "avg", "average"
_DEVIATIONS = "sd", "std", "stdev", "stddev", "sigma", "standard_deviation"
DEVIATIONS = r"(\w+_)?(sd|std|stdev|stddev|sigma|deviation|variance)(_\w+)?"
"""Headers that look like a spread."""


def _of_time(*words: str) -> list[str]:
    stems = [f"{a}_{b}" for w in words for t in _TIMES for a, b in ((w, t), (t, w))]
    return [f"{stem}_?" for stem in (*words, *stems)]


ALIASES = {
    "time_s": ("time_s", "time_?", "travel_time_?", "drive_time_?"),
    "samples_s": ("samples_s", "samples_?"),
    "histogram": ("histogram",),
    "mean_s": ("mean_s", *_of_time(*_MEANS)),
    "mixture": ("mixture",),
    "sd_s": ("sd_s", *_of_time(*_DEVIATIONS)),
    "variance_s2": ("variance_s2", *_of_time("variance", "var")),
    "family": ("family", "distribution"),
    "min_s": ("min_s", "min_time_s", "minimum_s", "minimum_time_s"),
}

_FAMILIES = {
    "": Family.LOGNORMAL,
    "na": Family.LOGNORMAL,
    "lognormal": Family.LOGNORMAL,
    "gamma": Family.GAMMA,
    "normal": Family.NORMAL,
}


def settled(table: Table, mapped: Collection[str] = (), *, has_other_news: bool = False) -> Table:
    """Without the columns that only look like a form, and with a unit for a spread that has none.

    A form under its own name, or one that is `mapped`, wins over one under another name.
    """
    present = [column for column in FORMS if column in table]
    own = [c for c in present if c in mapped or "_".join(words(table.labels[c])) == c]
    for column in present:
        rivals = [each for each in present if each != column and not table.lacks_unit(each)]
        if table.lacks_unit(column) and (rivals or has_other_news):
            table = table.without(column)
        elif own and column not in own:
            timed = np.any([table.filled(each) for each in own], axis=0)
            table = table.without(column) if timed[table.filled(column)].all() else table
    mean = next((column for column in ("mean_s", "time_s") if column in table), None)
    if mean is None:
        return table if has_other_news else table.without("sd_s", "variance_s2", "family")
    if "sd_s" in table and "variance_s2" in table:
        table = table.without("sd_s" if "variance_s2" in mapped else "variance_s2")
    if "sd_s" not in table and "variance_s2" not in table:
        return table.without("family")
    size = table.scales.get(mean, 1.0)
    spreads = {"sd_s": size, "variance_s2": size**2}
    return replace(
        table, scales={**table.scales, **{c: spreads[c] for c in spreads if table.lacks_unit(c)}}
    )


def find_forms(table: Table) -> U8:
    """Each row's form, as an index into `FORMS`."""
    given = np.array([table.filled(column) for column in FORMS])
    for row in np.flatnonzero(given.sum(axis=0) != 1)[:1].tolist():
        both = [column for column, has in zip(FORMS, given[:, row], strict=True) if has]
        if both:
            raise table.error(row, both[1], f"the row also has {both[0]}; give only one of them")
        offered = [column for column in FORMS if column in table] or list(FORMS)
        spelled = [column for column in offered if table.texts(column, required=False)[row]]
        raise table.error(row, " or ".join(spelled or offered), "the row has no travel time")
    forms: U8 = given.argmax(axis=0).astype(np.uint8)
    for spread in "sd_s", "variance_s2":
        if (
            table.filled(spread) & ~given[FORMS.index("time_s")] & (forms != FORMS.index("mean_s"))
        ).any():
            remark(f"{table.name}: {table.labels[spread]} is not read beside a whole distribution")
    return forms


def read_distributions(table: Table, forms: U8) -> Distributions:
    """One distribution a row, in the forms that `find_forms` found."""
    used = np.flatnonzero(np.bincount(forms)).tolist()
    if len(used) == 1:
        return _READERS[used[0]](table)
    parts = [_READERS[form](table.take(np.flatnonzero(forms == form))) for form in used]
    return Distributions.interleaved(parts, forms)


def _time(table: Table) -> Distributions:
    """With a spread beside it, a time is a mean."""
    if table.filled("sd_s").any() or table.filled("variance_s2").any():
        return _moments(table, "time_s")
    ones = np.ones(len(table))
    return _mix(table, "time_s", np.arange(len(table) + 1), ones, table.numbers("time_s", 0))


def _samples(table: Table) -> Distributions:
    first, values = table.number_lists("samples_s", ["seconds"])
    return _mix(table, "samples_s", first, np.ones(len(values)), values[:, 0])


def _histogram(table: Table) -> Distributions:
    first, values = table.number_lists("histogram", ["seconds", "weight"])
    return _mix(table, "histogram", first, values[:, 1], values[:, 0])


def _moments(table: Table, mean: str = "mean_s") -> Distributions:
    mean_s = table.numbers(mean, 0)
    spread = "variance_s2" if "variance_s2" in table else "sd_s"
    if spread not in table and len(table):
        raise DataError(
            f"{table.name}: the header has {table.labels[mean]} but no column sd_s; add it, or "
            f"call a time that is certain time_s; {table.found()}"
        )
    sd_s = np.nan_to_num(table.numbers(spread, 0, required=mean == "mean_s"))
    sd_s = sd_s if spread == "sd_s" else np.sqrt(sd_s)
    names = table.texts("family", required=False)
    codes = {name: _FAMILIES.get(name.lower().replace("-", ""), 255) for name in set(names)}
    family = np.array([codes[name] for name in names], np.uint8)
    table.check(family != 255, "family", "is not lognormal, gamma or normal")
    possible = (mean_s > 0) | (sd_s == 0) | (family == Family.NORMAL)
    table.check(possible, mean, "must be above 0 for a time that varies")
    first = np.arange(len(table) + 1)
    return _mix(table, mean, first, np.ones(len(table)), mean_s, sd_s, family)


def _mixture(table: Table) -> Distributions:
    first, values = table.number_lists("mixture", ["weight", "mean", "sd"])
    return _mix(table, "mixture", first, values[:, 0], values[:, 1], values[:, 2], Family.NORMAL)


def _mix(
    table: Table,
    column: str,
    first: I64,
    weight: F64,
    mean_s: F64,
    sd_s: F64 | None = None,
    family: U8 | Family = Family.CERTAIN,
) -> Distributions:
    with np.errstate(over="ignore"):
        total = np.add.reduceat(weight, first[:-1])
    table.check((total > 0) & (total < np.inf), column, "needs weights with a sum above 0")
    weight = weight / np.repeat(total, np.diff(first))
    sd_s = np.zeros(len(weight)) if sd_s is None else sd_s
    families = np.where(sd_s > 0, family, Family.CERTAIN).astype(np.uint8)
    min_s = np.nan_to_num(table.numbers("min_s", 0, required=False))
    kept = weight > 0
    parts = families[kept], weight[kept], mean_s[kept], sd_s[kept]
    return Distributions(offsets(kept)[first], *parts, min_s)


_READERS: tuple[Callable[[Table], Distributions], ...] = (
    _time,
    _samples,
    _histogram,
    _moments,
    _mixture,
)
