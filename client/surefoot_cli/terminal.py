"""Writing for people. Answers go to stdout; progress and errors go to stderr."""

import os
import re
import sys
import threading
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from typing import Any

# Control characters, which start terminal escapes, and those that break or reorder a line.
_UNSAFE = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069]")


def safe(text: object) -> str:
    """`text` on one line, with nothing in it that a terminal would act on."""
    return _UNSAFE.sub(lambda match: ascii(match[0])[1:-1], str(text))


def say(line: object = "") -> None:
    """Print one line of an answer."""
    print(safe(line))


def note(line: object) -> None:
    """Print one line that is not part of the answer."""
    print(safe(line), file=sys.stderr, flush=True)


def say_table(rows: Iterable[Sequence[object]], align: str = "") -> None:
    """Print rows in columns. `align` has a "<" or ">" for each column; the default is "<"."""
    cells = [[safe(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    sides = align.ljust(len(widths), "<")
    for row in cells:
        print("  ".join(f"{c:{sides[k]}{widths[k]}}" for k, c in enumerate(row)).rstrip())


@contextmanager
def doing(what: str, after_s: float = 1.0) -> Iterator[None]:
    """Say what is going on, if it takes long enough for the user to wonder."""
    timer = threading.Timer(after_s, note, [f"{what} ..."])
    timer.daemon = True
    timer.start()
    try:
        yield
    finally:
        timer.cancel()


class Progress:
    """A bar with the time left. Call it with (done, total), inside a `with` block.

    Quick work shows nothing. In a log, it writes a line now and then and does not redraw.
    """

    def __init__(self, what: str, unit: str = "") -> None:
        self._what = safe(what)
        self._unit = f" {unit}" if unit else ""
        self._bar: Any = None
        self._lock = threading.Lock()

    def __call__(self, done: float, total: float | None) -> None:
        with self._lock:
            if self._bar is None:
                self._bar = self._start(done, total)
            self._bar.total = total
            self._bar.update(done - self._bar.n)

    def __enter__(self) -> "Progress":
        return self

    def __exit__(self, *_: object) -> None:
        if self._bar is not None:
            self._bar.close()

    def _start(self, done: float, total: float | None) -> Any:
        from tqdm import tqdm

        tqdm.monitor_interval = (
            0  # Its thread is of no use here, and would keep a batch from forking.
        )
        live = sys.stderr.isatty()
        size = os.get_terminal_size(sys.stderr.fileno()) if live else os.terminal_size((0, 0))
        bar = " |{bar}|" if live else ""
        count = "{n:,.0f} of {total:,.0f}{unit}, " if self._unit else ""
        share = "{desc}: {percentage:3.0f}%" + bar + " " + count + "{remaining} left"
        return tqdm(
            desc=self._what,
            total=total,
            initial=done,
            unit=self._unit,
            bar_format=share if total else "{desc}: {n:,.0f}{unit}",
            file=sys.stderr if live else _Log(),
            # Left to itself, tqdm draws nothing on a terminal that gives its size as 0 by 0.
            ncols=(size.columns or 80) - 1 if live else None,
            nrows=size.lines or 24,
            delay=0.5,
            mininterval=0.1 if live else 5.0,
            miniters=0,
            smoothing=0,
            leave=False,
        )


class Stages(ExitStack):
    """One progress bar at a time, for whichever stage the work is in."""

    _stage = ""

    def __call__(self, stage: str, done: int, total: int | None) -> None:
        if stage != self._stage:
            self.close()
            self._stage, self._bar = stage, self.enter_context(Progress(stage))
        self._bar(done, total)


class _Log:
    """Turns each redraw of a bar into a line."""

    def write(self, text: str) -> None:
        if text.strip():
            note(text.strip())

    def flush(self) -> None:
        pass


def format_duration(seconds: float) -> str:
    """As users type it: "45s", "12m30s", "1h05m"."""
    minutes, rest = divmod(round(seconds, 3), 60)
    hours, minutes = divmod(int(minutes), 60)
    head = f"{hours}h{minutes:02}m" if hours else f"{minutes}m" if minutes else ""
    tail = f"{'0' if head and rest < 10 else ''}{round(rest, 3):g}s"
    return head if head and not rest else head + tail


def format_distance(metres: float) -> str:
    return f"{metres:.0f} m" if metres < 999.5 else f"{metres / 1000:,.1f} km"


def format_chance(probability: float, modelled: bool = False) -> str:
    """A percentage that never rounds a risk up to a certainty, or a chance down to none.

    A model of travel times cannot vouch for the last hundredth.
    """
    if modelled and probability > 0.99:
        return ">99%"
    if 0.9995 <= probability < 1 - 1e-6:
        return ">99.9%"
    if 0 < probability < 0.0005:
        return "<0.1%"
    return f"{probability:.1%}"
