"""Every limit and default of the engine, and the checks that enforce them."""

from collections.abc import Sequence
from numbers import Integral, Real

from surefoot_engine.errors import InvalidArgumentError

DEFAULT_STEP_S = 1.0
MIN_STEP_S = 0.001
MAX_STEP_S = 3600.0

MAX_NODES = 20_000_000
MAX_EDGES = 50_000_000
MAX_EDGE_STEPS = 1_000_000
"""The longest time that one edge may take, in steps."""
MAX_EDGE_TAPS = 4_000_000
"""The most steps that the components of one edge's distribution may cover together."""
MAX_TAPS = 1_000_000_000
"""The most (time, probability) pairs in all of a network's distributions together."""
MIN_SCALE = 0.01
MAX_SCALE = 1000.0
"""The range of the factor by which a traffic update scales a road's times."""
MIN_SPEED_KPH = 0.001
MAX_SPEED_KPH = 500.0
MAX_SNAP_M = 1000.0
"""How far a point may be from the road that it is moved to."""
DEFAULT_SNAP_RADIUS_M = 100.0
"""How much further than its nearest road a point may be moved."""
MAX_CELL_CHARS = 32_000_000
"""The longest cell of a table, and its longest line."""
MAX_COLUMNS = 16_384
MAX_BLANK_ROWS = 1_100_000
"""The width and height of a spreadsheet. Each row that is not blank allows two more that are."""
MAX_TABLE_LINES = 51_000_000
MAX_EXPANSION = 200
FREELY_UNPACKED_BYTES = 32 << 20
"""Past this size a packed file may grow only `MAX_EXPANSION` times. Exports grow 3 to 30 times."""
MAX_WORKBOOK_EXPANSION = 100
FREELY_UNPACKED_SHEET_BYTES = 2 << 20
"""The same for each part of a workbook, whose XML is far slower to read."""
MAX_CELLS_PER_BYTE = 10
FREE_SHEET_CELLS = 5_000_000
"""A workbook stores no empty cells, but all those left of a row's last one have to be read."""

MAX_BUDGET_S = 7 * 86_400.0
MAX_BUDGET_STEPS = 4_000_000
MAX_POLICY_BYTES = 4 << 30
MIN_FACTOR = 0.05
MAX_FACTOR = 20.0
MAX_FACTORS = 32
MAX_TIME_SETS = 168

MAX_PATH_EDGES = 100_000

MAX_STOPS = 250
MAX_REORDERED_STOPS = 50
MAX_SERVICE_S = 86_400.0
MAX_ORDERS = 1000
MAX_VANS = 200
MAX_LOAD = 1e12
DEFAULT_PLAN_PROBABILITY = 0.9
DEFAULT_PLAN_TIME_S = 30.0
MAX_PLAN_TIME_S = 86_400.0

DEFAULT_GRID = 26
MAX_GRID = 256
DEFAULT_HORIZON_S = 2500.0

MAX_OBSERVATIONS = 50_000_000
MAX_OBSERVED_KPH = 250.0
MAX_OBSERVED_S = 86_400.0
MAX_OBSERVED_SPREAD = 3.0
"""Past these an observation is set aside. The last is a standard deviation over its mean."""
MIN_FITTED_TRIPS = 30
MAX_FITTED_TRIPS = 500_000
MAX_FITTED_STRETCHES = 5_000_000
"""Past these a fit takes a random sample, which bounds its time and memory."""
DEFAULT_PERIOD_S = 3600.0
DEFAULT_FACTORS = 9
DEFAULT_COVERAGE = 0.8
DEFAULT_BACKTEST_TRIPS = 200
DEFAULT_RECORDED_TRIPS = 5000
MAX_BACKTEST_TRIPS = 100_000

DEFAULT_MAX_LABELS = 200_000
MAX_LABELS = 5_000_000
DEFAULT_CACHE_BYTES = 512 << 20

QUANTILES = (0.05, 0.25, 0.5, 0.75, 0.8, 0.9, 0.95, 0.99)
"""The levels at which a route reports its travel time."""


def check_range(value: float, least: float, most: float, field: str, unit: str = "") -> float:
    """`value` as a float, if it is a number from `least` to `most`. NaN is not."""
    if type(value) in (float, int) and least <= value <= most:
        return float(value)
    if isinstance(value, bool) or not isinstance(value, Real) or not least <= value <= most:
        shown = value if isinstance(value, Real) else repr(value)
        raise InvalidArgumentError(
            f"must be a number from {least:.10g} to {most:.10g}{unit}, not {shown}", field
        )
    return float(value)


def check_count(value: int, least: int, most: int, field: str) -> int:
    if not isinstance(value, int | Integral):
        raise InvalidArgumentError(f"must be a whole number, not {value!r:.80}", field)
    return int(check_range(value, least, most, field))


def check_budget(value_s: float, field: str = "budget_s") -> float:
    return check_range(value_s, 0.0, MAX_BUDGET_S, field, " s")


def check_probability(value: float, field: str = "probability") -> float:
    """A wanted probability: above 0, which any budget reaches, and at most 1."""
    return check_range(value, 1e-4, 1.0, field)


def check_choice(value: str, choices: Sequence[str], field: str) -> str:
    if value not in choices:
        raise InvalidArgumentError(f"must be one of {', '.join(choices)}, not {value!r:.80}", field)
    return value
