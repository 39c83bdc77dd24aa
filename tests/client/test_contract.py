"""The proto, its stubs, the clients and the engine say the same things."""

import dataclasses
import socket
import subprocess
import sys
from pathlib import Path

import pytest

import surefoot_client
from surefoot.v1 import results_pb2
from surefoot_client import AsyncClient, Client, InvalidArgumentError, UnavailableError
from surefoot_engine import results

PROTO = Path(__file__).parents[2] / "proto"
RESULTS = [
    "Route", "Stats", "Arrival", "Frontier", "FrontierRoute", "Guidance", "RankedVehicle",
    "Ranking", "Cell", "Step",
]  # fmt: skip


def names(kind):
    return [field.name for field in dataclasses.fields(kind)]


def test_the_committed_stubs_are_current(tmp_path):
    subprocess.run([sys.executable, PROTO / "generate.py", tmp_path], check=True)

    def stubs(root):
        return {file.name: file.read_text() for file in root.glob("surefoot/v1/*_pb2*")}

    assert stubs(PROTO) == stubs(tmp_path) != {}, "run python proto/generate.py"


@pytest.mark.parametrize("name", [*RESULTS, "Reach", "Trip", "Vehicle"])
def test_the_client_has_the_types_of_the_engine(name):
    assert getattr(surefoot_client, name) is getattr(results, name)


def test_a_result_is_made_by_position_or_with_defaults():
    ok = results.Status.OK
    by_position = results.Cell(1, None, False, 2, 3, ok, None, None, True, None)
    assert by_position == results.Cell(row=2, column=3, status=ok)
    with pytest.raises(TypeError, match="status"):
        results.Cell(row=2, column=3)


@pytest.mark.parametrize("name", RESULTS)
def test_the_proto_has_the_fields_of_the_engine(name):
    fields = getattr(results_pb2, name).DESCRIPTOR.fields_by_name
    assert set(fields) == set(names(getattr(results, name)))


def test_both_clients_have_the_same_methods():
    def public(kind):
        return {name for name in dir(kind) if not name.startswith("_")}

    assert public(Client) == public(AsyncClient)


@pytest.fixture
def nobody():
    """An address that is ours, and at which nothing listens."""
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        yield f"127.0.0.1:{held.getsockname()[1]}"


@pytest.mark.parametrize(
    "ask",
    [
        lambda client: client.route("a", "b", 60),
        lambda client: list(client.matrix(["a"], ["b"], budget_s=60)),
        lambda client: list(client.route_many([surefoot_client.Trip("a", "b", 60)])),
        lambda client: client.policy("b").guide("a", 60),
    ],
)
def test_a_server_that_is_not_there_is_one_clear_line(nobody, ask):
    with Client(nobody, retries=1) as client, pytest.raises(UnavailableError) as caught:
        ask(client)
    assert str(caught.value) == f"the service at {nobody} is not available: connection refused"


@pytest.mark.parametrize(
    ("ask", "field"),
    [
        (lambda client: client.route("a", "b", "soon"), "budget_s"),
        (lambda client: client.route("a", "b", 10**400), "budget_s"),
        (lambda client: client.route("a", "b", 60, pruning="hard"), "pruning"),
        (lambda client: client.route("a", "b", 60, max_labels=-1), "max_labels"),
        (lambda client: client.evaluate("ab"), "nodes"),
        (lambda client: client.evaluate(edges=[-1]), "edges"),
        (lambda client: list(client.matrix(["a"], ["b"])), "budget_s"),
        (lambda client: client.given(depart_at="monday"), "depart_at"),
        (lambda client: client.within(float("nan")), "timeout_s"),
    ],
)
def test_what_no_message_can_hold_is_refused_by_name(nobody, ask, field):
    with pytest.raises(InvalidArgumentError) as caught:
        ask(Client(nobody))
    assert caught.value.field == field
