"""Nothing changes the traffic of a folder behind the back of the service that uses it."""

import shutil
import subprocess
import sys
from contextlib import contextmanager
from dataclasses import replace

import numpy as np
import pytest

from surefoot_engine import (
    TrafficRow,
    TrafficUpdate,
    apply_traffic,
    load_network,
    restore_traffic,
    save_network,
    save_traffic,
)
from surefoot_engine.errors import StorageError
from surefoot_engine.traffic import claims
from surefoot_engine.traffic.claims import Claim, is_served, renew_claims
from surefoot_engine.traffic.store import hand_over_traffic

HOLD = """
import pathlib, sys
from surefoot_engine.traffic import claims
claims._locks = getattr(claims, sys.argv[2])()
claim = claims.Claim(pathlib.Path(sys.argv[1]), keeps_state=True)
print(flush=True)
input()
"""


@pytest.fixture(autouse=True)
def no_waiting(monkeypatch):
    monkeypatch.setattr(claims, "_DYING_S", 0)


@pytest.fixture(params=["_FolderLocks", "_FileLocks"])
def locks(request, monkeypatch):
    if request.param == "_FolderLocks" and sys.platform != "linux":
        pytest.skip("only Linux has them")
    monkeypatch.setattr(claims, "_locks", getattr(claims, request.param)())
    return request.param


@contextmanager
def another_service(home):
    command = [sys.executable, "-c", HOLD, home, type(claims._locks).__name__]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:
        assert process.stdout.readline()
        try:
            yield
        finally:
            process.kill()


def save(folder, seconds=10, last="c"):
    table = folder.with_name("roads.csv")
    table.write_text(f"from,to,time_s\na,b,{seconds}\nb,{last},10\na,{last},50\n")
    return save_network(load_network(table), folder)


def close(network, tail, head):
    update = TrafficUpdate.from_rows([TrafficRow(tail, head, closed=True)])
    network, _ = apply_traffic(network, update)
    save_traffic(network)
    return network


def today(folder):
    return restore_traffic(load_network(folder))


@pytest.fixture
def city(tmp_path):
    save(tmp_path / "city")
    return tmp_path / "city"


def test_an_update_is_refused_until_the_service_is_killed(locks, city, cli, tmp_path):
    (news := tmp_path / "news.csv").write_text("from,to,closed\na,b,true\n")
    (tmp_path / "link").symlink_to(city)
    with another_service(today(city).home):
        for name in city, tmp_path / "link", city / ".." / "city":
            refused = cli("traffic", name, news)
            assert (refused.status, refused.out) == (1, "") and "--server" in refused.err
        with pytest.raises(StorageError, match="in use by another running service"):
            close(today(city), "a", "b")
        assert today(city).version == 1
        assert "in force" in cli("traffic", tmp_path / "roads.csv", news).out  # Its neighbour.
    assert "version 2 is in force" in cli("traffic", city, news).out


def test_only_the_one_service_that_keeps_its_state_there_may_write(locks, city):
    network = today(city)
    with Claim(network.home):
        assert is_served(network.home) and not network.home.exists()
        with Claim(network.home, keeps_state=True):
            network = close(network, "a", "b")
            with another_service(network.home), pytest.raises(StorageError, match="--state"):
                close(network, "b", "c")
            assert close(network, "b", "c").version == 3
    assert not is_served(network.home)


def test_a_claim_outlasts_its_folder_and_follows_a_link(locks, city, tmp_path):
    (link := tmp_path / "current").symlink_to(city)
    with Claim(today(link).home):
        shutil.rmtree(city)
        save(city)
        assert is_served(today(city).home)
        save(newer := tmp_path / "newer")
        link.unlink()
        link.symlink_to(newer)
        renew_claims()
        assert is_served(today(newer).home) and not is_served(today(city).home)


def test_a_new_network_leaves_the_service_its_traffic_until_it_reloads(city):
    served = close(today(city), "a", "b")
    with Claim(served.home):
        assert "surefoot reload" in save(city, 20)
        assert "surefoot reload" in save(city, 30)
        with Claim(served.home, keeps_state=True):
            served = close(served, "a", "c")
            assert restore_traffic(replace(served, version=1)).version == served.version
            assert "now applies" in hand_over_traffic(served, load_network(city))
        assert is_served(served.home)
    assert today(city).times.mean_s.tolist().count(np.inf) == 2
    assert today(city).version > served.version
    assert [path.name for path in served.home.iterdir()] == ["traffic.npz"]


@pytest.mark.parametrize("names_its_roads", [True, False])
def test_traffic_passes_to_the_new_network_if_the_service_never_reloads(city, names_its_roads):
    served = close(today(city), "a", "c")
    if not names_its_roads:  # As release 0.1.0 wrote it.
        with np.load(path := served.home / "traffic.npz") as file:
            arrays = {name: file[name] for name in file if name != "roads"}
        np.savez(path, **arrays)
    with Claim(served.home):
        save(city, 20)
        save(city, 30)
    assert sorted(today(city).times.mean_s) == [10, 30, np.inf]
    close(today(city), "b", "c")
    assert sorted(today(city).times.mean_s) == [30, np.inf, np.inf]


def test_traffic_for_other_roads_is_set_aside_if_the_service_never_reloads(city):
    served = close(today(city), "a", "b")
    with Claim(served.home):
        save(city, last="z")
    assert today(city).traffic is None
    close(today(city), "a", "z")
    assert sorted(today(city).times.mean_s) == [10, 10, np.inf]
    assert (served.home / "traffic-set-aside.npz").exists()
