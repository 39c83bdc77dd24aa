"""The RPCs over HTTP."""

import base64
import gzip
import json
import re
import select
import signal
import socket
import subprocess
import urllib.request
from functools import partial

import grpc
import pytest
from google.protobuf import json_format
from prometheus_client.parser import text_string_to_metric_families

from surefoot.v1 import common_pb2, routing_pb2
from surefoot.v1.routing_pb2_grpc import RoutingServiceStub
from surefoot_engine.city import generate_city
from surefoot_workers import limits
from surefoot_workers.gateway.health import SERVICES
from tests.http_calls import ADMIN, call, connect, receive, send, trip, url_of
from tests.services import PATIENCE_S, Service, eventually, paused

QUEUE_SIZE, MAX_STREAMS = 4, 2
LINES = "application/x-ndjson"
ROUTE = trip(budgetS=840)
HOME, DEPOT, AIRPORT = ({"node": name} for name in ("home", "depot", "airport"))
POSITION = {"place": HOME, "destination": AIRPORT, "timeLeftS": 840}
QUESTIONS = {
    "Route": ROUTE,
    "BudgetFor": trip(probability=0.9, geometry_format="GEOMETRY_FORMAT_GEOJSON"),
    "StreamRoutes": {"trips": [{"id": "ação", "route": ROUTE}]},
    "Frontier": trip(),
    "Rank": {"destination": AIRPORT, "vehicles": [{"place": HOME, "timeLeftS": 700}] * 500},
    "Matrix": {"origins": [HOME, {"node": "?"}], "destinations": [DEPOT, AIRPORT], "budgetS": 600},
    "Guide": POSITION,
    "Evaluate": {"edges": [606, 608], "budgetS": 60},
    "Reach": {"destination": AIRPORT, "budgetS": 300, "probability": 0.9},
    "Tour": {"origin": DEPOT, "stops": [{"place": HOME, "latestS": 600}, {"place": AIRPORT}]},
}


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    """The demo's city. The last two tests change it, and stop it."""
    folder = generate_city().write(tmp_path_factory.mktemp("http") / "city")
    options = (
        *("--http-port", 0, "--metrics-port", 0, "--allow-host", "Routes.Example.com"),
        *("--queue-size", QUEUE_SIZE, "--max-streams", MAX_STREAMS),
        *("--path-actors", 1, "--policy-actors", 1, "--preprocessors", 0),
    )
    with Service(folder, *options, logs=folder.with_name("serve.log")) as started:
        yield started
    assert "Traceback" not in started.stderr


@pytest.fixture
def ask(service):
    return partial(call, service)


def counted(service, rpc, code):
    port = service.events("serving")[0]["metrics_port"]
    with urllib.request.urlopen(f"http://127.0.0.1:{port}/metrics") as page:
        families = text_string_to_metric_families(page.read().decode())
    samples = (s for f in families for s in f.samples if s.name == "surefoot_requests_total")
    return sum(s.value for s in samples if s.labels == {"rpc": rpc, "code": code})


def queue_until(service, condition):
    return eventually(lambda: condition(queue := service.client.status().queue) and queue)


def open_stream(service, method="Guide", **headers):
    """Gives the connection, and a function that sends one line."""
    connection = send(
        connect(service), method, Content_Type=LINES, Transfer_Encoding="chunked", **headers
    )

    def say(message):
        line = json.dumps(message).encode() + b"\n"
        connection.send(b"%x\r\n%s\r\n" % (len(line), line))

    return connection, say


def without_stats(value):
    if isinstance(value, dict):
        return {name: without_stats(each) for name, each in value.items() if name != "stats"}
    return [without_stats(each) for each in value] if isinstance(value, list) else value


def test_each_question_has_the_answer_that_grpc_gives(service, ask):
    methods = routing_pb2.DESCRIPTOR.services_by_name["RoutingService"].methods_by_name
    assert set(methods) == {*QUESTIONS, "GetStatus"}
    with grpc.insecure_channel(service.address) as channel:
        for name, fields in QUESTIONS.items():
            request = json_format.ParseDict(fields, getattr(routing_pb2, f"{name}Request")())
            rpc, method = getattr(RoutingServiceStub(channel), name), methods[name]
            replies = rpc(iter([request]) if method.client_streaming else request)
            expected = [
                json_format.MessageToDict(reply, always_print_fields_with_no_presence=True)
                for reply in (replies if method.server_streaming else [replies])
            ]
            found = ask(name, fields)
            assert (found.status, found.whole) == (200, True)
            assert sorted(map(str, without_stats(found.lines))) == sorted(
                map(str, without_stats(expected))
            )


def test_every_rpc_has_a_path(ask):
    for name in SERVICES:
        for method in routing_pb2.DESCRIPTOR.pool.FindServiceByName(name).methods:
            reply = ask(f"/{name}/{method.name}", {"zzz": 1})
            assert f"no field 'zzz'; {method.input_type.name} has" in reply.json["message"]


def test_a_chance_of_nothing_is_written(ask):
    route = ask("Route", trip(budgetS=1)).json["route"]
    assert (route["status"], route["probability"]) == ("STATUS_TOO_LATE", 0)


def test_binary_messages_and_gzip(ask):
    request = json_format.ParseDict(ROUTE, routing_pb2.RouteRequest()).SerializeToString()
    binary = {"Content_Type": "application/proto", "Connect_Protocol_Version": "1"}
    reply = ask(
        "Route",
        gzip.compress(request),
        Content_Encoding="gzip",
        Accept_Encoding="br, gzip",
        **binary,
    )
    route = routing_pb2.RouteResponse.FromString(gzip.decompress(reply.body)).route
    assert reply.headers["Content-Type"] == "application/proto"
    plain = ask("Route", ROUTE, Accept_Encoding="gzip;q=0")
    assert route.probability == plain.json["route"]["probability"] > 0.9
    assert ask("Route", b"\xff", **binary).json["message"] == "the request is no RouteRequest"


def test_an_error_names_its_field_and_is_logged_and_counted(service, ask):
    before = counted(service, "Route", "NOT_FOUND")
    reply = ask("Route", trip("nowhere", budgetS=1), X_Request_Id="order-17")
    assert (reply.status, reply.json["code"]) == (404, "not_found")
    assert reply.headers["X-Request-Id"] == "order-17"
    (detail,) = reply.json["details"]
    assert detail["type"] == "surefoot.v1.Error"
    assert common_pb2.Error.FromString(base64.b64decode(detail["value"] + "==")).field == "origin"
    (line,) = (each for each in service.events("request") if each["request_id"] == "order-17")
    assert (line["rpc"], line["error"]) == ("Route", reply.json["message"])
    assert counted(service, "Route", "NOT_FOUND") == before + 1


@pytest.mark.parametrize(
    ("method", "body", "complaint"),
    [
        ("Route", "", "destination: must be a node id"),
        ("Route", "{", "is not JSON: Expecting property name"),
        ("Route", b'{"\xff": 1}', "is not JSON"),
        ("Route", "[]", "must be a JSON object"),
        ("Route", "[" * 100_000, "nested too deeply"),
        ("Route", '{"origin": "home"}', "origin: must be an object, with node, point"),
        ("Route", '{"conditions": []}', "conditions: must be an object"),
        ("Route", '{"origin": {"node": 17}}', "origin.node: must be text"),
        ("Route", '{"origin": {"node": "\\ud800"}}', "surrogate"),
        ("Route", '{"\\ud800": 1}', "there is no field '\\ud800'"),
        ("Route", '{"origin": {"node": "a", "point": {}}}', "multiple"),
        ("Route", '{"budgetS": 1, "budgetS": 2}', "'budgetS' is given twice"),
        ("Route", '{"budgetS": 1, "budget_s": 2}', "budget_s: is given twice"),
        ("Route", '{"budgetS": true}', "budget_s: must be a number"),
        ("Route", '{"budgetS": "14m"}', "14m"),
        ("Route", '{"budgetS": 1' + "0" * 400 + "}", "too large"),
        ("Route", '{"maxLabels": -1}', "out of range"),
        ("Route", '{"pruning": "none"}', "pruning: must be one of PRUNING_UNSPECIFIED"),
        ("Route", trip(budgetS="NaN"), "budget_s: "),
        ("Tour", {"stops": [{}, {"due": 1}]}, "stops[1]: there is no field 'due'; Stop has"),
        ("Tour", {"stops": {}}, "stops: must be a list"),
        ("Evaluate", {"edges": [None]}, "edges[0]: must be a number"),
        ("Rank", '{"vehicles": [' + "{}," * 1_000_000 + "{}]}", "over 1,000,000 values"),
        ("Matrix", {"origins": [HOME] * 10_001, "budgetS": 1}, "origins: has 10,001 items"),
        (ADMIN + "UpdateTraffic", {"table": "from,to,closed"}, "table: must be in base64"),
    ],
    ids=lambda value: ascii(value)[:30],
)
def test_bad_input_is_explained(ask, method, body, complaint):
    reply = ask(method, body)
    assert (reply.status, reply.json["code"]) == (400, "invalid_argument")
    assert complaint in reply.json["message"]


@pytest.mark.parametrize(
    ("path", "options", "status", "code"),
    [
        ("Route", {"Content_Type": "text/plain"}, 415, "unimplemented"),
        ("Route", {"Content_Type": "application/x-www-form-urlencoded"}, 415, "unimplemented"),
        ("Route", {"Content_Type": "text/plain; application/json"}, 415, "unimplemented"),
        ("Route", {"Content_Type": "application/json; charset=utf-16"}, 415, "unimplemented"),
        ("Route", {"Content_Type": None}, 415, "unimplemented"),
        ("Matrix", {"Content_Type": "application/connect+json"}, 415, "unimplemented"),
        ("Route", {"Content_Encoding": "br"}, 501, "unimplemented"),
        ("Route", {"Content_Encoding": "gzip"}, 400, "invalid_argument"),
        ("Route", {"method": "GET"}, 405, "unimplemented"),
        ("Route", {"method": "OPTIONS"}, 405, "unimplemented"),
        ("Rout", {}, 404, "unimplemented"),
        ("/%0a%ff", {}, 404, "unimplemented"),
        ("Route", {"Connect_Timeout_Ms": "1.5"}, 400, "invalid_argument"),
        ("Route", {"Connect_Timeout_Ms": "0"}, 400, "invalid_argument"),
        ("Route", {"Connect_Protocol_Version": "2"}, 400, "invalid_argument"),
        ("Route", {"Host": "rebound.test:8080"}, 403, "permission_denied"),
        ("Route", {"Host": "localhost.rebound.test"}, 403, "permission_denied"),
        ("Route", {"Host": "[", "X_Request_Id": "\xe9"}, 403, "permission_denied"),
        ("/", {"Host": "rebound.test", "method": "GET"}, 403, "permission_denied"),
        ("/roads", {"Host": "rebound.test", "method": "GET"}, 403, "permission_denied"),
        ("Route", {"Origin": "https://other.test"}, 403, "permission_denied"),
        ("Route", {"Origin": "http://127.0.0.1:1"}, 403, "permission_denied"),
        ("Route", {"Origin": "null"}, 403, "permission_denied"),
    ],
)
def test_what_is_no_call_of_ours_is_refused(ask, path, options, status, code):
    reply = ask(path, ROUTE, **options)
    assert (reply.status, reply.json["code"]) == (status, code)
    assert not any(name.lower().startswith("access-control") for name in reply.headers)


@pytest.mark.parametrize(
    "headers",
    [
        {"Host": "localhost:9000", "Origin": "http://localhost:9000"},
        {"Host": "[::1]:9000"},
        {"Host": "routes.example.com.:443"},
        {"Origin": "https://routes.example.com"},
        {"Content_Type": "Application/JSON; charset=UTF-8", "Connect_Timeout_Ms": "9" * 10},
    ],
)
def test_its_own_names_are_served(ask, headers):
    assert ask("Route", ROUTE, **headers).status == 200


def test_a_body_is_bounded_however_it_comes(service, ask):
    most = json.dumps(ROUTE).encode().ljust(limits.MAX_MESSAGE_BYTES)
    assert ask("Route", gzip.compress(most), Content_Encoding="gzip").status == 200
    replies = [
        ask("Route", Content_Length=str(1 << 40)),
        ask("Route", iter([most, b" "])),
        ask("Route", gzip.compress(most + b" "), Content_Encoding="gzip"),
        ask("Guide", iter([most, b" "]), Content_Type=LINES),
        ask("Guide", gzip.compress(most + b"\n"), Content_Type=LINES, Content_Encoding="gzip"),
    ]
    for reply in replies:
        assert (reply.status, reply.headers["Retry-After"]) == (429, None)
        assert "over the limit of 16 MiB" in reply.json["message"]
    twice = gzip.compress(b"{}") * 2
    assert "one whole gzip" in ask("Route", twice, Content_Encoding="gzip").json["message"]


def test_large_bodies_share_a_bounded_room_and_give_it_back(service, ask):
    most = json.dumps(ROUTE).encode().ljust(limits.MAX_MESSAGE_BYTES)
    unfinished = [
        send(connect(service), "Route", most[:-1], Content_Length=str(len(most)))
        for _ in range(limits.MAX_QUEUE_BYTES // len(most) + 1)
    ]
    (answered, *_), _, _ = select.select([each.sock for each in unfinished], [], [], PATIENCE_S)
    refused = receive(next(each for each in unfinished if each.sock is answered))
    assert (refused.status, refused.headers["Retry-After"]) == (429, "1")
    assert ask("Route", ROUTE).status == 200
    for connection in unfinished:
        connection.close()
    eventually(lambda: ask("Route", most).status == 200)


def test_what_is_not_http_is_not_quoted_in_the_log(service, ask):
    with socket.create_connection(("127.0.0.1", connect(service).port)) as raw:
        raw.sendall(b"POST / HTTP/1.1\r\nHost: localhost\r\nAuthorization Bearer hush\r\n\r\n")
        assert b" 400 " in raw.recv(100)
    assert ask("GetStatus").status == 200
    assert "hush" not in service.stderr


def test_a_stream_answers_each_line_as_it_comes(service):
    connection, say = open_stream(service)
    say(POSITION)
    replies = connection.getresponse()
    assert json.loads(replies.readline())["guidance"]["street"] == "Castle Road"
    say(POSITION | {"place": {"node": "nowhere"}})
    assert json.loads(replies.readline())["error"]["field"] == "place"
    connection.send(b"0\r\n\r\n")
    assert replies.read() == b""
    connection.close()


def test_a_bad_line_ends_a_stream_visibly_after_the_replies_before_it(ask):
    trips = [json.dumps({"trips": [{"id": str(k), "route": ROUTE}]}) for k in range(20)]
    body = "\r\n".join([*trips, "", '{"trip": []}', trips[0]])
    packed = gzip.compress("\n".join(trips).encode())
    whole = ask("StreamRoutes", packed, Content_Type=LINES, Content_Encoding="gzip")
    assert (sum(len(line["replies"]) for line in whole.lines), whole.whole) == (20, True)
    reply = ask("StreamRoutes", body, Content_Type=LINES)
    *answers, error = reply.lines
    assert sorted(int(each["id"]) for line in answers for each in line["replies"]) == [*range(20)]
    assert (reply.status, reply.whole, error["code"]) == (200, False, "invalid_argument")
    assert error["message"].endswith("(line 22)")


def test_streams_share_their_limit_and_a_dropped_one_frees_its_place(service, ask):
    opened = []
    for _ in range(MAX_STREAMS):
        connection, say = open_stream(service)
        say(POSITION)
        opened += connection, connection.getresponse()
    assert "open streams" in ask("Guide", POSITION).json["message"]
    for each in opened:
        each.close()
    eventually(lambda: ask("Guide", POSITION).status == 200)


def test_a_deadline_ends_a_wait_for_an_actor_a_body_or_a_line(service, ask):
    before = counted(service, "Frontier", "DEADLINE_EXCEEDED")
    with paused(service, "path-0"):
        waiting = ask("Frontier", trip(), Connect_Timeout_Ms="200")
    unsent = ask("Frontier", Content_Length="10", Connect_Timeout_Ms="200")
    silent = receive(open_stream(service, Connect_Timeout_Ms="200")[0])
    for reply in waiting, unsent, silent:
        assert (reply.status, reply.json["code"]) == (504, "deadline_exceeded")
        assert reply.headers["X-Request-Id"]
    assert counted(service, "Frontier", "DEADLINE_EXCEEDED") == before + 2


def test_the_queue_refuses_when_full_and_lets_go_of_a_caller_who_left(service, ask):
    queue_until(service, lambda queue: not queue.running)
    with paused(service, "path-0"):
        accepted = [send(connect(service), "Frontier", trip())]
        queue_until(service, lambda queue: queue.running)
        accepted += [send(connect(service), "Frontier", trip()) for _ in range(QUEUE_SIZE)]
        queue_until(service, lambda queue: queue.depth == QUEUE_SIZE)
        refused = ask("Frontier", trip())
        assert (refused.status, refused.json["code"]) == (429, "resource_exhausted")
        assert int(refused.headers["Retry-After"]) >= 1
        accepted.pop().close()
        queue_until(service, lambda queue: queue.depth == QUEUE_SIZE - 1)
    assert [receive(each).status for each in accepted] == [200] * QUEUE_SIZE


def test_the_roads_are_sent_packed_and_only_once(ask):
    plain = ask("/roads", method="GET")
    packed = ask("/roads", method="GET", Accept_Encoding="gzip")
    assert gzip.decompress(packed.body) == plain.body
    assert sum(len(layer["counts"]) for layer in plain.json["layers"]) > 4000
    assert ask("/roads", method="GET", If_None_Match=packed.headers["ETag"]).status == 304


def test_the_manuals_examples_print_what_it_shows(service, request):
    manual = (request.config.rootpath / "docs" / "http.md").read_text()
    lines = "".join(re.findall(r"```console\n(.*?)```", manual, re.DOTALL)).splitlines()
    shown = [line for line in lines if line.startswith("{")]
    script = "\n".join(line.removeprefix("$ ") for line in lines if line not in shown)
    script = script.replace("http://127.0.0.1:8080", url_of(service))
    printed = subprocess.run(["bash", "-ec", script], capture_output=True, text=True, check=True)
    for line, pattern in zip(printed.stdout.splitlines(), shown, strict=True):
        assert re.fullmatch(".*?".join(map(re.escape, pattern.split("..."))), line), line[:600]


def test_stopping_answers_what_was_accepted_and_refuses_the_rest(service, ask):
    vehicle, say = open_stream(service)
    say(POSITION)
    guidance = vehicle.getresponse()
    guidance.readline()
    assert ask("/healthz", method="GET").status == 200
    with paused(service, "path-0"):
        accepted = send(connect(service), "Frontier", trip())
        queue_until(service, lambda queue: queue.running)
        service.process.send_signal(signal.SIGTERM)
        assert json.loads(guidance.readline())["code"] == "unavailable"
        assert ask("Route", ROUTE).status == ask("/healthz", method="GET").status == 503
    assert receive(accepted).json["frontier"]["status"] == "STATUS_OK"
    vehicle.close()
    assert service.process.wait() == 0
