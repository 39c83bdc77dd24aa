"""An imported network is whole, checked, and never written over a user's own files."""

import errno
import json
import mmap
import os
import pickle
from dataclasses import replace

import numpy as np
import pytest

from surefoot_engine import (
    DataError,
    StorageError,
    TrafficRow,
    TrafficUpdate,
    apply_traffic,
    export_network,
    load_network,
    save_network,
)
from surefoot_engine.network.distributions import Family
from surefoot_engine.network.rounding import round_to_steps
from surefoot_engine.network.travel_times import Congestion
from tests.maps import assert_same, node, osm_network, restriction, table_network, way

FORMS = """from,to,name,time_s,samples_s,histogram,mean_s,sd_s,family,mixture,min_s
=cmd,007,"A, ""St""\",12.5
007,-5,,,12 14 14
-5,b,,,,12:0.7 40:0.3
b,é,,,,,30,9,gamma,,25
é,b,,,,,,,,0.8:20:2 0.2:55:0
"""


@pytest.fixture
def network(tmp_path):
    nodes = node(1, 0), node(2, 100, 20), node(3, 200), node(4, 300, 0, {"barrier": "block"})
    ways = way(10, [1, 2, 3], {"name": "Straße"}), way(11, [3, 4])
    network, _ = osm_network(tmp_path, *nodes, *ways, restriction("no_u_turn", 10, 3, 10))
    night = round_to_steps(network.times.source.scaled(np.full(4, 0.5)), 1.0)
    night = replace(night, congestion=Congestion((0.9, 1.3), (0.75, 0.25)))
    return replace(network, time_sets={"night": night, "day": network.times})


@pytest.fixture
def folder(network, tmp_path):
    save_network(network, tmp_path / "city")
    return tmp_path / "city"


def test_everything_comes_back_mapped_and_read_only(network, folder):
    opened = load_network(folder)
    for name in "node_ids", "tail", "head", "coordinates", "names", "banned_turns", "no_through":
        assert len(getattr(network.topology, name))
        np.testing.assert_array_equal(
            getattr(opened.topology, name), getattr(network.topology, name)
        )
    np.testing.assert_equal(opened.topology.shapes, network.topology.shapes)
    assert list(opened.time_sets) == ["night", "day"]
    for name, times in opened.time_sets.items():
        saved = network.time_sets[name]
        assert (times.fingerprint, times.modelled) == (saved.fingerprint, saved.modelled)
        np.testing.assert_equal(times.source.arrays(), saved.source.arrays())
    owner = opened.times.taps.mass
    assert not owner.flags.writeable
    while isinstance(owner, np.ndarray):
        owner = owner.base
    assert isinstance(owner.obj, mmap.mmap)
    assert opened.home == folder / ".surefoot"
    assert_same(pickle.loads(pickle.dumps(opened)), network)


def test_another_step_rounds_the_source_again(network, folder):
    night = load_network(folder, step_s=0.25).time_sets["night"]
    saved = network.time_sets["night"]
    assert night.congestion == saved.congestion
    np.testing.assert_equal(night.taps, round_to_steps(saved.source, 0.25).taps)


def test_traffic_is_not_saved_as_the_networks_own_times(network, folder):
    update = TrafficUpdate.from_rows([TrafficRow("1", "3", factor=2, closed=True)])
    save_network(apply_traffic(network, update)[0], folder)
    assert_same(load_network(folder), network)


DAMAGE = {
    "cut short": lambda path: path.write_bytes(path.read_bytes()[:-9]),
    "emptied": lambda path: path.write_bytes(b""),
    "one value changed": lambda path: path.write_bytes(path.read_bytes().replace(b"3", b"2", 2)),
    "deleted": lambda path: path.unlink(),
}


@pytest.mark.parametrize("how", DAMAGE)
@pytest.mark.parametrize("pattern", ["*.json", "*.bin"])
def test_damage_is_refused_by_name_and_importing_again_mends_it(network, folder, pattern, how):
    (path,) = folder.glob(pattern)
    DAMAGE[how](path)
    with pytest.raises(DataError, match=f"{path.name}.* damaged"):
        load_network(folder)
    save_network(network, folder)
    assert_same(load_network(folder), network)


def test_a_newer_format_is_refused(folder):
    (folder / "surefoot.json").write_text(json.dumps({"surefoot_format": 3}))
    with pytest.raises(DataError, match=r"surefoot\.json: .*format 3, newer"):
        load_network(folder)


def test_overwriting_spares_other_files_and_an_open_network(network, folder, tmp_path):
    (folder / "notes.txt").write_text("mine")
    opened, other = load_network(folder), table_network(tmp_path, FORMS)
    save_network(other, folder)
    assert_same(load_network(folder), other)
    assert_same(opened, network)
    assert sorted(path.suffix for path in folder.iterdir()) == [".bin", ".json", ".txt"]


def test_a_users_folder_or_file_is_refused(network, tmp_path):
    before = sorted(tmp_path.iterdir())
    for place in tmp_path, tmp_path / "map.osm":
        with pytest.raises(StorageError, match="name a new folder"):
            save_network(network, place)
    assert sorted(tmp_path.iterdir()) == before


@pytest.mark.parametrize("good_writes", [0, 1])
def test_a_full_disk_leaves_the_old_network(network, folder, tmp_path, monkeypatch, good_writes):
    other, before = table_network(tmp_path, FORMS), sorted(folder.iterdir())
    calls = []

    def fsync(handle):
        calls.append(handle)
        if len(calls) > good_writes:
            raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, "fsync", fsync)
    with pytest.raises(StorageError, match=r"cannot write .*: no space left"):
        save_network(other, folder)
    assert sorted(folder.iterdir()) == before
    assert_same(load_network(folder), network)


def test_an_export_reads_back_as_the_same_network(tmp_path):
    network = table_network(tmp_path, FORMS, {"007": (5, 5), "lonely": (9, 9)})
    assert export_network(network, tmp_path / "out") == []
    back = load_network(tmp_path / "out")
    assert_same(back, network)
    assert (back.topology.names[0], back.times.modelled) == ('A, "St"', False)
    np.testing.assert_equal(back.topology.coordinates, network.topology.coordinates)
    assert "\n=" not in (tmp_path / "out" / "edges.csv").read_text("utf-8")


def test_a_mixture_that_no_form_holds_is_exported_as_its_histogram(tmp_path):
    source = table_network(tmp_path, FORMS).times.source
    gammas = np.where(source.family == Family.NORMAL, Family.GAMMA, source.family).astype(np.uint8)
    times = round_to_steps(replace(source, family=gammas), 1.0)
    network = replace(load_network(tmp_path), times=times)
    export_network(network, tmp_path / "out.csv")
    assert_same(load_network(tmp_path / "out.csv"), network)


def test_an_export_says_what_it_lost_and_overwrites_only_if_asked(network, folder, tmp_path):
    assert "turn restrictions" in export_network(network, tmp_path / "out")
    assert load_network(tmp_path / "out").times.modelled
    with pytest.raises(StorageError, match=r"edges\.csv exists"):
        export_network(network, tmp_path / "out")
    with pytest.raises(StorageError, match="is an imported network"):
        export_network(network, folder, overwrite=True)
    lost = export_network(network, tmp_path / "out", time_set="night", overwrite=True)
    assert "congestion factors" in lost
    assert_same(load_network(tmp_path / "out"), replace(network, times=network.time_sets["night"]))
