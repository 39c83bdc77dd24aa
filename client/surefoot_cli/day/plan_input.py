"""From tables of orders and vans to a plan, whose positions and faults are those of their rows."""

import argparse
import re
from dataclasses import replace
from typing import TYPE_CHECKING

from surefoot_cli.backend import Backend
from surefoot_cli.day.tables import Row, amount_unit
from surefoot_cli.day.workday import OnTheClock, Workday
from surefoot_cli.errors import CommandError
from surefoot_cli.terminal import Progress, note
from surefoot_engine import Cause, Order, Plan, Unserved, Van
from surefoot_engine.errors import DataError, SurefootError

if TYPE_CHECKING:
    from surefoot_engine import Router


def check_amounts(args: argparse.Namespace, orders: list[Row], vans: list[Row]) -> None:
    loads, capacities = amount_unit(orders), amount_unit(vans)
    if loads and capacities and loads != capacities:
        raise CommandError(
            f"{args.orders} has loads in {loads}, but {args.vehicles} capacities in {capacities}"
        )
    if loads == "" and vans[0].table.scales.get("amount_kg", 1) != 1:
        label = vans[0].table.labels["amount_kg"]
        raise CommandError(f"{args.orders}: give the loads' header a unit, as {label} has one")
    if loads is None and capacities is not None:
        note(f"{args.orders}: there is no column load, so capacities have no effect")
    elif capacities is None and loads is not None:
        note(f"{args.vehicles}: there is no column capacity, so every load fits")


def workday_of(backend: Backend, orders: list[Row], vans: list[Row]) -> Workday:
    args = backend.args
    starts = [OnTheClock(args.depart_at)] if args.depart_at else [van.opens for van in vans]
    whens = [when for row in (*vans, *orders) for when in (row.opens, row.closes)]
    day = Workday.of(backend.zone, args.date, [*starts, *whens]).starting(starts)
    if day.zero is None and any(isinstance(when, OnTheClock) for when in whens):
        raise CommandError(
            f"{args.vehicles}: no shift starts at a clock time; add one, or give --depart-at"
        )
    return day


def plan_rows(
    router: "Router",
    args: argparse.Namespace,
    day: Workday,
    rows: list[Row],
    fleet: list[Row],
    bar: Progress,
) -> Plan:
    """With each `index` among the rows, and each fault named by its row."""
    vans = []
    for row in fleet:
        start_s, end_s = row.window_s(day, "shift")
        start_s = max(start_s or 0.0, 0.0)
        vans.append(
            Van(
                row.id,
                row.place,
                start_s if end_s is None else min(start_s, end_s),
                end_s,
                row.amount,
            )
        )
    orders, kept, unserved = [], [], []
    for at, row in enumerate(rows):
        try:
            if row.fault:
                raise row.fault
            orders.append(Order(**row.as_stop(day), load=row.amount or 0.0))
            kept.append(at)
        except DataError as fault:
            unserved.append(Unserved(at, row.id, Cause.INVALID, str(fault)))
    try:
        options = {"time_limit_s": args.time_limit_s, "seed": args.seed, "progress": bar}
        plan = router.plan(orders, vans, args.probability, **options)
    except SurefootError as error:
        if found := re.fullmatch(r"vans\[(\d+)\]\.(\w+)", error.field or ""):
            raise fleet[int(found[1])].error(found[2], error.message) from None
        raise
    for order in plan.unserved:
        at, reason = kept[order.index], order.reason
        if found := re.fullmatch(r"orders\[\d+\]\.(\w+): (.*)", reason):
            reason = str(rows[at].error(found[1], found[2]))
        unserved.append(replace(order, index=at, reason=reason))
    depots = {row.id: row.place if isinstance(row.place, str) else "depot" for row in fleet}
    tours = {}
    for van, tour in plan.tours.items():
        stops = [
            replace(stop, id=depots[van])
            if stop.index is None
            else replace(stop, index=kept[stop.index])
            for stop in tour.stops
        ]
        tours[van] = replace(tour, stops=tuple(stops))
    return replace(plan, tours=tours, unserved=tuple(sorted(unserved, key=lambda x: x.index)))
