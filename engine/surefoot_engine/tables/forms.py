"""The five forms in which a row gives a travel-time distribution."""

from collections.abc import Callable

import numpy as np

from surefoot_engine.network.distributions import Distributions, Family
from surefoot_engine.tables.table import Table
from surefoot_engine.util.arrays import F64, I64, U8, offsets

FORMS = ("time_s", "samples_s", "histogram", "mean_s", "mixture")
"""The column that marks each form."""
COLUMNS = (*FORMS, "sd_s", "family", "min_s")

_FAMILIES = {
    "": Family.LOGNORMAL,
    "na": Family.LOGNORMAL,
    "lognormal": Family.LOGNORMAL,
    "gamma": Family.GAMMA,
    "normal": Family.NORMAL,
}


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
    return forms


def read_distributions(table: Table, forms: U8) -> Distributions:
    """One distribution a row, in the forms that `find_forms` found."""
    used = np.flatnonzero(np.bincount(forms)).tolist()
    if len(used) == 1:
        return _READERS[used[0]](table)
    parts = [_READERS[form](table.take(np.flatnonzero(forms == form))) for form in used]
    return Distributions.interleaved(parts, forms)


def _certain(table: Table) -> Distributions:
    ones = np.ones(len(table))
    return _mix(table, "time_s", np.arange(len(table) + 1), ones, table.numbers("time_s", 0))


def _samples(table: Table) -> Distributions:
    first, values = table.number_lists("samples_s", ["seconds"])
    return _mix(table, "samples_s", first, np.ones(len(values)), values[:, 0])


def _histogram(table: Table) -> Distributions:
    first, values = table.number_lists("histogram", ["seconds", "weight"])
    return _mix(table, "histogram", first, values[:, 1], values[:, 0])


def _moments(table: Table) -> Distributions:
    mean_s = table.numbers("mean_s", 0)
    mapped = "variance_s2" in table
    sd_s = np.sqrt(table.numbers("variance_s2", 0)) if mapped else table.numbers("sd_s", 0)
    names = table.texts("family", required=False)
    codes = {name: _FAMILIES.get(name.lower().replace("-", ""), 255) for name in set(names)}
    family = np.array([codes[name] for name in names], np.uint8)
    table.check(family != 255, "family", "is not lognormal, gamma or normal")
    possible = (mean_s > 0) | (sd_s == 0) | (family == Family.NORMAL)
    table.check(possible, "mean_s", "must be above 0 for a time that varies")
    first = np.arange(len(table) + 1)
    return _mix(table, "mean_s", first, np.ones(len(table)), mean_s, sd_s, family)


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
    _certain,
    _samples,
    _histogram,
    _moments,
    _mixture,
)
