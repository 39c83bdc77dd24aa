import numpy as np
import pytest

from surefoot_engine import DataError, InvalidArgumentError, Router, backtest, fit_network
from tests.maps import table_network
from tests.observed import Grid, equal_days, lognormal_days, three_kinds_of_day

LEVELS = [0.5, 0.8, 0.9, 0.95]


def achieved(result, kind="reliable"):
    return [getattr(level, kind).achieved for level in result.levels]


@pytest.mark.parametrize("days", [lognormal_days, three_kinds_of_day, equal_days])
def test_promises_from_a_known_model_come_true_within_two_points(days):
    """Judged by simulating the model itself, and then by the backtest."""
    grid = Grid(12, seed=1)
    network, _ = fit_network(grid.table(days(grid.rng, 200)))
    router, times_s = Router(network), grid.times_s(days(grid.rng, 2000))
    column = {(str(a), str(b)): at for at, (a, b) in enumerate(np.c_[grid.tail, grid.head])}
    trips = [grid.rng.choice(144, 2, replace=False).astype(str) for _ in range(100)]
    for level in LEVELS:
        on_time = []
        for route in (router.budget_for(*trip, level) for trip in trips):
            edges = [column[ends] for ends in zip(route.nodes, route.nodes[1:], strict=False)]
            on_time.append(times_s[:, edges].sum(axis=1) <= route.budget_s)
        assert np.mean(on_time) == pytest.approx(level, abs=0.02)
    result = backtest(network, grid.table(days(grid.rng, 400)), trips=100)
    assert achieved(result) == pytest.approx(LEVELS, abs=0.02)
    assert achieved(result, "least_expected") == pytest.approx(LEVELS, abs=0.02)


def test_the_backtest_catches_a_network_that_ignores_shared_congestion():
    grid = Grid(12)
    network, _ = fit_network(grid.table(lognormal_days(grid.rng, 100, 0.3)), factors=1)
    result = backtest(network, grid.table(lognormal_days(grid.rng, 100, 0.3)), trips=50)
    assert achieved(result)[-1] < 0.88


def test_routes_picked_on_thin_data_are_not_flattered_by_their_luck():
    grid = Grid(20)
    network, report = fit_network(grid.table(np.ones(6)))
    assert report.times[0].caution > 0.1
    result = backtest(network, grid.table(np.ones(50)))
    assert achieved(result)[0] == pytest.approx(0.5, abs=0.07)


@pytest.mark.parametrize("parity", [0, 1])
def test_manhattan_fitted_on_half_its_hours_keeps_its_promises_on_the_rest(data, parity):
    header, *lines = (data / "manhattan" / "observations.csv").read_bytes().splitlines()
    halves = [[header], [header]]
    for line in lines:
        halves[int(line.split(b",")[2]) % 2 == parity].append(line)
    network, _ = fit_network(b"\n".join(halves[0]))
    shares = achieved(backtest(network, b"\n".join(halves[1])))
    assert 0.44 <= shares[0] <= 0.56
    assert shares[-1] >= 0.88


@pytest.fixture
def network(tmp_path):
    """From a to c, the way by b takes 20 s or, one time in four, 50 s. The road takes 30 s."""
    return table_network(tmp_path, "from,to,histogram\na,b,10:1\nb,c,10:3 40:1\na,c,30:1\n")


def test_observed_periods_worked_by_hand(tmp_path):
    network = table_network(tmp_path, "from,to,histogram\na,b,10:6 20:3 30:1\n")
    table = b"from,to,period,time_s\na,b,1,10\na,b,2,15\na,b,3,20\na,b,4,31\na,b,5,0\nb,x,5,9"
    result = backtest(network, table)
    assert achieved(result) == [0.25, 0.75, 0.75, 0.75]
    assert [level.reliable.mean_budget_s for level in result.levels] == [10, 20, 20, 30]
    outcome = result.levels[0].reliable
    assert (outcome.trips, outcome.periods, outcome.drives) == (1, 4, 4)
    assert outcome.margin == pytest.approx(3.182 * 0.25, rel=1e-3)
    assert (result.recorded, result.rows, result.used) == (False, 6, 4)
    both_on_time = backtest(network, b"from,to,period,time_s\na,b,1,10\na,b,2,10")
    assert both_on_time.levels[0].reliable.margin == pytest.approx(0.842, abs=1e-3)


def test_a_route_is_judged_only_where_enough_of_it_was_observed(tmp_path):
    network = table_network(tmp_path, "from,to,time_s\na,b,90\nb,c,10\n")
    table = b"from,to,period,time_s\na,b,1,95\nb,c,2,10"
    # Of three trips, a to c is judged in period 1 alone, and is late at the pace of a to b.
    result = backtest(network, table)
    assert (achieved(result)[0], result.unjudged_drives) == (pytest.approx(1 / 3), 3)
    assert achieved(backtest(network, table, coverage=1))[0] == 0.5


def test_recorded_trips_are_held_to_the_budget_of_each_route(network):
    table = b"from,to,period,time_s\n" + b"a,c,1,20\n" * 4
    assert not backtest(network, table).recorded  # There is a road from a to c.
    table = b"from,to,period,time_s,nodes\na,c,1,20,\na,c,1,25,\na,c,2,40,\na,c,3,60,\nc,a,3,9,"
    result = backtest(network, table + b"\na,x,3,9,")
    assert achieved(result) == [0.25, 0.5, 0.5, 0.5]
    assert achieved(result, "least_expected") == [0.25, 0.75, 0.75, 0.75]
    assert (result.recorded, result.used, result.levels[0].reliable.periods) == (True, 4, 3)
    assert [kind.rows for kind in result.set_aside] == [1, 1]


def test_recorded_routes_are_held_to_their_own_quantiles(network):
    table = b"from,to,time_s,nodes\na,c,45,a b c\na,c,31,a c\na,c,30,a c\na,c,5,a b\na,c,5,a x c"
    result = backtest(network, table)
    assert achieved(result) == pytest.approx([1 / 3, 2 / 3, 2 / 3, 2 / 3])
    assert achieved(result, "least_expected") == [0, 1, 1, 1]
    assert result.used == 3


def test_rows_between_distant_nodes_are_recorded_trips(tmp_path):
    network = table_network(tmp_path, "from,to,time_s\na,b,10\nb,c,10\n")
    table = b"origin,destination,duration_s\na,c,20\na,c,21\na,c,19\na,b,11"
    result = backtest(network, table)
    assert (result.recorded, achieved(result)) == (True, [0.5] * 4)
    assert backtest(network, table, trips=3).levels[0].reliable.trips == 3


def test_each_period_is_judged_by_its_own_set():
    rows = [f"a,b,{p},{60 if p % 2 else 30},{'wet' if p % 2 else 'dry'}" for p in range(60)]
    table = "\n".join(["from,to,period,time_s,time_set", *rows]).encode()
    network, _ = fit_network(table)
    outcome = backtest(network, table).levels[0].reliable
    assert (outcome.achieved, outcome.mean_budget_s, outcome.trips) == (1, 45, 1)
    with pytest.raises(DataError, match="column time_set: no set 'icy'"):
        backtest(network, table.replace(b"wet", b"icy"))


@pytest.mark.parametrize("option", [{"trips": 0}, {"seed": -1}, {"coverage": 2}, {"period_s": 0}])
def test_bad_options_are_refused_by_name(network, option):
    with pytest.raises(InvalidArgumentError, match=f"{next(iter(option))}: must be"):
        backtest(network, b"from,to,time_s\na,b,10", **option)
