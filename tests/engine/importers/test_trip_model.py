"""What a map with no data says of a whole trip."""

from statistics import NormalDist

import numpy as np
import pytest

from surefoot_engine import DataError
from surefoot_engine.network import factors
from surefoot_engine.network.travel_times import Congestion
from tests.engine.importers.test_formats import TNTP, graphml, imported
from tests.maps import model_file, node, osm_network, way

OFF = "[junctions]\nenabled = false\n[trip]\nenabled = false"


def star(folder, arms, centre=None, model="", **arm_tags):
    """The first edge leads to node 9, at which `arms` roads meet."""
    places = (0, -300), (-300, 0), (0, 300), (300, 0)
    nodes = (node(n + 1, *place) for n, place in enumerate(places))
    ways = [
        way(10 + n, [n + 1, 9], {"name": str(n)} | (arm_tags if n > 1 else {})) for n in range(arms)
    ]
    elements = *nodes, node(9, 0, 0, centre), *ways
    return osm_network(folder, *elements, model=model_file(folder, model))[0].times


@pytest.mark.parametrize(
    ("arms", "centre", "tags", "delay_s"),
    [
        (2, {}, {}, 0),
        (3, {}, {}, 2.7),
        (4, {}, {}, 6.2),
        (4, {"highway": "traffic_signals"}, {}, 0),
        (4, {}, {"highway": "service"}, 0),
        (4, {}, {"access": "private"}, 0),
    ],
)
def test_a_junction_delays_unless_its_signal_does(tmp_path, arms, centre, tags, delay_s):
    usual, bare = (star(tmp_path, arms, centre, model, **tags) for model in ("", OFF))
    assert usual.mean_s[0] - bare.mean_s[0] == pytest.approx(delay_s, abs=0.02)


def test_maps_have_a_trip_model_unless_it_is_switched_off(tmp_path):
    for times in star(tmp_path, 2), imported(tmp_path, graphml({}))[0].times:
        assert times.trip.ends_s == 90
        assert "taxi" in times.trip.rests_on
        assert min(times.congestion.factors) >= 0.6
        assert max(times.trip.own_factor.factors) < max(times.congestion.factors)
    bare = star(tmp_path, 2, model=OFF)
    assert (bare.trip, bare.congestion) == (None, Congestion())


def test_a_file_sets_the_scale_the_ends_and_the_factor(tmp_path):
    model = "[trip]\nscale = 1.5\nends_s = 20\nown_spread = 0\nday_spread = 0"
    times = star(tmp_path, 2, model=model)
    assert times.mean_s == pytest.approx(1.5 * star(tmp_path, 2).mean_s)
    assert (times.trip.ends_s, times.congestion.factors) == (20, (1,))
    assert "taxi" not in times.trip.rests_on


def test_tables_and_tntp_get_the_new_parts_only_if_asked(tmp_path):
    table = "from,to,time_s,free\na,x,,30\nb,x,40,\nx,c,,30"
    model = model_file(tmp_path, "[trip]\n[junctions]")
    for text, columns in (TNTP, {}), (table, {"free_flow_s": "free"}):
        plain, report = imported(tmp_path, text, columns=columns)
        asked, _ = imported(tmp_path, text, columns=columns, model=model)
        assert (plain.times.trip, plain.times.congestion) == (None, Congestion())
        assert any("[trip]" in line for line in report.lines())
        assert asked.times.trip.ends_s == 90
    assert asked.times.mean_s - plain.times.mean_s == pytest.approx([2.7, 0, 0], abs=0.05)


@pytest.mark.parametrize(
    "model", ["[trip]\nenabled = 'no'", "[junctions]\ncrossing_s = -1", "[turns]\ndead_end_s = nan"]
)
def test_a_bad_setting_is_refused(tmp_path, model):
    with pytest.raises(DataError, match=r"model\.toml, \[.*must be"):
        star(tmp_path, 2, model=model)


@pytest.mark.parametrize("spread", [0.1, 0.25])
def test_a_few_factors_keep_the_promises_of_a_long_trip(spread):
    """Its roads add a spread of only 4%, which has to smooth the steps between the factors."""
    scores = np.vectorize(NormalDist().inv_cdf)
    congestion = factors.from_quantiles(lambda levels: spread * scores(levels))
    exact = NormalDist(0, float(np.hypot(spread, 0.04)))
    for level in np.linspace(0.5, 0.99, 50):
        chances = [
            NormalDist(np.log(f), 0.04).cdf(exact.inv_cdf(level)) for f in congestion.factors
        ]
        assert np.dot(chances, congestion.weights) == pytest.approx(level, abs=0.005)
