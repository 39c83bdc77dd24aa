"""Which roads a page draws."""

import numpy as np
import pytest

from surefoot_engine import load_network
from surefoot_map import drawing


def network_of(folder, points, times_s):
    """A chain of two-way roads."""
    nodes = (f"{k},{lat},{lon}" for k, (lat, lon) in enumerate(points))
    edges = (f"{k},{k + 1},{t}\n{k + 1},{k},{t}" for k, t in enumerate(times_s))
    (folder / "nodes.csv").write_text("\n".join(["id,lat,lon", *nodes]))
    (folder / "edges.csv").write_text("\n".join(["from,to,time_s", *edges]))
    return load_network(folder)


def northings_m(layers):
    moves = (np.reshape(layer["moves"], (-1, 2)) for layer in layers)
    return sorted(y for each in moves for y in each.cumsum(axis=0)[:, 1])


def test_of_too_many_roads_a_trip_has_the_nearest_and_the_live_map_the_main(tmp_path, monkeypatch):
    network = network_of(tmp_path, [(k / 100, 9) for k in range(5)], [100, 100, 100, 30])
    layers, notes = drawing.backdrop(network, (0, 9), whole=True)
    assert ([len(layer["counts"]) for layer in layers], notes) == ([3, 0, 1], [])
    monkeypatch.setattr(drawing, "MAX_ROADS", 1)
    assert northings_m(drawing.backdrop(network, (0, 9))[0]) == [0, 1112]
    layers, notes = drawing.backdrop(network, (0, 9), whole=True)
    assert northings_m(layers) == [3336, 4448]
    assert notes == ["The main 1 of 4 roads are drawn. Routes use all."]


def test_the_centre_of_a_network_across_the_antimeridian(tmp_path):
    points = [(-17, lon) for lon in (179.97, 179.99, -179.97, -179.96)]
    centre = drawing.centre_of(network_of(tmp_path, points, [60] * 3))
    assert centre == pytest.approx((-17, -179.99))
