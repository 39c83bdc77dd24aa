"""Bad input gets the fitting status, the field's name and one line."""

import math
import socket

import grpc
import pytest

from surefoot.v1 import routing_pb2 as pb
from surefoot_client import InvalidArgumentError, NotFoundError, Vehicle
from surefoot_workers import limits

INVALID, MISSING = InvalidArgumentError, NotFoundError
MANY = ["home"] * (limits.MAX_MATRIX_SIDE + 1)


@pytest.mark.parametrize(
    ("ask", "kind", "field"),
    [
        (lambda c: c.route("nowhere", "depot", 60), MISSING, "origin"),
        (lambda c: c.route("home", "Straße\n\udcff", 60), MISSING, "destination"),
        (lambda c: c.route("home", "x" * 100_000, 60), INVALID, "destination"),
        (lambda c: c.route(None, "depot", 60), INVALID, "origin"),
        (lambda c: c.route("home", (1, 2, 3, 4), 60), INVALID, "destination"),
        (lambda c: c.route((1, 2, 361), "home", 60), INVALID, "origin"),
        (lambda c: c.route("home", (math.nan, 0), 60), INVALID, "destination"),
        (lambda c: c.route((-80, 100), "depot", 60), MISSING, "origin"),
        *(
            (lambda c, s=s: c.route("home", "depot", s), INVALID, "budget_s")
            for s in (-1, math.nan, math.inf, 1e12)
        ),
        (lambda c: c.route("home", "depot", 60, max_labels=0), INVALID, "max_labels"),
        (lambda c: c.budget_for("home", "depot", 95), INVALID, "probability"),
        (lambda c: c.frontier("home", "depot", -5), INVALID, "horizon_s"),
        (lambda c: c.given(factor=0).route("home", "depot", 60), INVALID, "factor"),
        (lambda c: c.given(time_set="night").route("home", "depot", 60), MISSING, "time_set"),
        (lambda c: c.rank("nowhere", []), MISSING, "destination"),
        (
            lambda c: c.rank("depot", [Vehicle("", "a", 1)] * (limits.MAX_VEHICLES + 1)),
            INVALID,
            "vehicles",
        ),
        (lambda c: c.reach("depot", math.nan, 0.5), INVALID, "budget_s"),
        (lambda c: c.reach("depot", 60, 0), INVALID, "probability"),
        (lambda c: c.evaluate(["home", "nowhere"]), MISSING, "nodes[1]"),
        (lambda c: c.evaluate(edges=[0] * (limits.MAX_PATH_ITEMS + 1)), INVALID, "edges"),
        (lambda c: c.policy("depot").guide("home", 1e12), INVALID, "time_left_s"),
        (lambda c: c.policy("depot").guide("home", 60, came_by=10**9), INVALID, "came_by"),
        (lambda c: list(c.matrix(["home"], ["depot"], budget_s=-1)), INVALID, "budget_s"),
        (lambda c: list(c.matrix(MANY, ["depot"], budget_s=1)), INVALID, "origins"),
        (lambda c: list(c.matrix(MANY[:1001], MANY[:1000], budget_s=1)), INVALID, "destinations"),
        (lambda c: c.scale(path_actors=100_000), INVALID, "path_actors"),
    ],
)
def test_the_field_is_named(client, ask, kind, field):
    with pytest.raises(kind) as caught:
        ask(client)
    assert caught.value.field == field
    assert str(caught.value).count(f"{field}: ") == 1
    assert "\n" not in str(caught.value) and len(str(caught.value)) < 300


TRIP = {"origin": {"node": "home"}, "destination": {"node": "depot"}}


@pytest.mark.parametrize(
    ("request_", "field"),
    [
        (pb.RouteRequest(), "destination"),
        (pb.RouteRequest(**TRIP), "budget_s"),
        (pb.RouteRequest(**TRIP, budget_s=60, pruning=77), "pruning"),
        (pb.RouteRequest(**TRIP, budget_s=60, geometry_format=77), "geometry_format"),
        (pb.RouteRequest(**TRIP, budget_s=60, conditions={"depart_at": "soon"}), "depart_at"),
    ],
)
def test_a_missing_field_is_not_taken_for_zero(stub, request_, field):
    with pytest.raises(grpc.RpcError) as caught:
        stub.Route(request_)
    assert caught.value.code() == grpc.StatusCode.INVALID_ARGUMENT
    assert dict(caught.value.trailing_metadata())["surefoot-field"] == field


def test_a_message_past_the_limit_is_refused(client):
    with pytest.raises(InvalidArgumentError, match=str(limits.MAX_MESSAGE_BYTES)):
        client.route("x" * limits.MAX_MESSAGE_BYTES, "depot", 60)


@pytest.fixture
def taken_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        yield listener.getsockname()[1]


def complaint(service):
    assert service.process.wait() != 0
    (line,) = (line for line in service.stderr.splitlines() if not line.startswith("{"))
    return line


@pytest.mark.parametrize("flag", ["--port", "--metrics-port"])
def test_a_port_in_use(start_service, cases, taken_port, flag):
    service = start_service(cases / "policy-turns-back.csv", flag, taken_port)
    assert complaint(service).endswith(f"127.0.0.1:{taken_port}: the port is in use")


def test_a_missing_file_and_a_bad_row(start_service, tmp_path):
    assert "absent.csv" in complaint(start_service(tmp_path / "absent.csv"))
    (tmp_path / "bad.csv").write_text("from,to,time_s\na,b,5\nb,c,soon\n")
    line = complaint(start_service(tmp_path / "bad.csv"))
    assert "bad.csv" in line and "line 3" in line and "time_s" in line


@pytest.mark.parametrize(
    ("flag", "value"), [("--port", 70_000), ("--cache", "much"), ("--ray-address", "auto")]
)
def test_a_bad_option(start_service, cases, flag, value):
    assert flag in complaint(start_service(cases / "policy-turns-back.csv", flag, value))


def test_a_cluster_that_is_not_there(start_service, cases):
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{held.getsockname()[1]}"
        service = start_service(cases / "policy-turns-back.csv", "--ray-address", address)
        assert f"no Ray cluster at {address}" in complaint(service)
