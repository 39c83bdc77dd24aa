"""The picture of a backtest. It needs matplotlib, from the extra `plot`."""

from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING

from surefoot_cli.errors import CommandError, UsageError

if TYPE_CHECKING:
    from surefoot_engine import Backtest

_FORMATS = ("png", "svg", "pdf")


def check(path: Path) -> None:
    """Refuses, before the backtest is run, a plot that could not be drawn after it."""
    if path.suffix[1:].lower() not in _FORMATS:
        raise UsageError(f"--plot: must end in .png, .svg or .pdf, not {path.name!r}")
    if not path.parent.is_dir():
        raise CommandError(f"--plot: there is no folder {path.parent}")
    if not find_spec("matplotlib"):
        raise CommandError("--plot needs matplotlib: pip install matplotlib")


def draw(result: "Backtest", names: tuple[str, str], path: Path) -> None:
    """`names` are those of the reliable routes and of the fastest on average."""
    from matplotlib.figure import Figure

    from surefoot_engine.internal import replacing

    figure = Figure(figsize=(6, 5), dpi=120, layout="constrained")
    axes = figure.subplots()
    axes.plot((0, 100), (0, 100), color="0.55", linewidth=1, label="Promise kept exactly")
    lowest = 45.0
    series = (
        ([level.reliable for level in result.levels], "#0b6bcb", "o", -0.35),
        ([level.least_expected for level in result.levels], "#d9730d", "s", 0.35),
    )
    for name, (outcomes, colour, marker, nudge) in zip(names, series, strict=True):
        points = [
            (100 * level.promised + nudge, 100 * outcome.achieved, 100 * (outcome.margin or 0))
            for level, outcome in zip(result.levels, outcomes, strict=True)
            if outcome.achieved is not None
        ]
        if points:
            promised, achieved, margins = zip(*points, strict=True)
            label = f"{name} ({outcomes[-1].trips:,} trips, {outcomes[-1].periods:,} periods)"
            axes.errorbar(
                promised,
                achieved,
                margins,
                color=colour,
                marker=marker,
                elinewidth=0.8,
                label=label,
            )
            lowest = min(lowest, *(share - margin - 3 for _, share, margin in points))
    axes.set(xlim=(45, 100), ylim=(max(lowest, 0), 100), xlabel="Promised (%)")
    axes.set(
        ylabel="Achieved (%), with 95% interval", title="Below the line, promises are too bold"
    )
    axes.set_xticks([100 * level.promised for level in result.levels])
    axes.grid(color="0.92")
    axes.legend(loc="lower right")
    with replacing(path) as file:
        figure.savefig(file, format=path.suffix[1:].lower())
