"""What a release stored still opens, and gives the answers that it gave then."""

import json
import shutil

import pytest

from surefoot_engine import (
    Router,
    TrafficRow,
    TrafficUpdate,
    apply_traffic,
    load_network,
    restore_traffic,
    save_network,
    save_traffic,
)
from tests.released.answers import answer, differences

NETWORKS = ["map", "fitted", "roads.csv"]
"""Those that every release has stored, each with potentials."""


@pytest.fixture
def stored(release, tmp_path):
    return shutil.copytree(release / "stored", tmp_path / "stored")


@pytest.fixture
def changes(release, stored):
    """Asks one network's recorded questions again, and lists what is answered differently."""
    lines = (release / "answers.jsonl").read_text("utf-8").splitlines()

    def ask(network, only=lambda question: True):
        questions = [q for q in map(json.loads, lines) if q["network"] == network and only(q)]
        assert questions
        return [
            f"{difference}, for {question}"
            for question in questions
            for difference in differences(question.pop("answer"), answer(stored, question))
        ]

    return ask


def folders(stored):
    return sorted(path for path in stored.iterdir() if not path.suffix and path.name[0] != ".")


def test_the_answers_are_those_of_the_release(stored, changes):
    for network in "roads.csv", *(folder.name for folder in folders(stored)):
        assert changes(network) == []


def test_a_network_that_is_saved_again_keeps_its_answers_traffic_and_potentials(stored, changes):
    assert len(folders(stored)) >= 2
    for folder in folders(stored):
        save_network(load_network(folder), folder)
        assert changes(folder.name) == []


def test_new_traffic_adds_to_the_stored(stored):
    def trip_s(network, *nodes):
        return Router(network).evaluate(nodes).expected_time_s

    own = load_network(stored / "map")
    before = restore_traffic(own)
    assert trip_s(before, "22", "32") is None
    reopening = TrafficUpdate.from_rows([TrafficRow("22", "32", closed=False)])
    save_traffic(apply_traffic(before, reopening)[0])
    after = restore_traffic(load_network(stored / "map"))
    assert after.version == before.version + 1
    assert trip_s(after, "22", "32") == pytest.approx(trip_s(own, "22", "32"))
    assert trip_s(after, "11", "21") == trip_s(before, "11", "21") > trip_s(own, "11", "21") + 5
    doubled, _ = apply_traffic(own, TrafficUpdate.from_rows([TrafficRow("11", "21", factor=2)]))
    assert trip_s(after, "11", "21") == pytest.approx(trip_s(doubled, "11", "21"))
    if own.times.trip is None:  # Traffic does not stretch a trip's ends.
        assert trip_s(after, "11", "21") == pytest.approx(2 * trip_s(own, "11", "21"))


@pytest.mark.parametrize("network", NETWORKS)
@pytest.mark.parametrize(
    ("lost", "complaint"),
    [
        ("traffic.npz", "answer.probability was"),
        ("policy-*.bin", "answer.pruning was 'policy'"),
        ("path-*.bin", "answer.pruning was 'path'"),
    ],
)
def test_a_file_that_goes_unread_is_noticed(stored, changes, network, lost, complaint):
    for path in list(stored.rglob(lost)):
        path.unlink()
    found = changes(network, only=lambda question: question["ask"] == "route")
    assert any(line.startswith(complaint) for line in found)


@pytest.mark.parametrize(
    ("now", "same"),
    [
        ({"chance": 0.500001, "nodes": ["a", "b"], "new": 1}, True),
        ({"chance": 0.501, "nodes": ["a", "b"]}, False),
        ({"chance": float("nan"), "nodes": ["a", "b"]}, False),
        ({"chance": None, "nodes": ["a", "b"]}, False),
        ({"chance": 0.5, "nodes": ["a", "c"]}, False),
        ({"chance": 0.5, "nodes": ["a", "b", "c"]}, False),
        ({"chance": 0.5}, False),
    ],
)
def test_only_new_fields_and_rounding_errors_pass(now, same):
    assert (not list(differences({"chance": 0.5, "nodes": ["a", "b"]}, now))) == same
