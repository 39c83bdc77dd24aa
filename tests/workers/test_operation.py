"""Health, reflection, metrics, logs and `surefoot status`."""

import json
from http.client import HTTPConnection

import grpc
import pytest
from grpc_health.v1 import health_pb2, health_pb2_grpc
from grpc_reflection.v1alpha.proto_reflection_descriptor_database import (
    ProtoReflectionDescriptorDatabase,
)
from prometheus_client.parser import text_string_to_metric_families

from surefoot.v1 import routing_pb2
from tests.services import eventually, random_trips


@pytest.mark.parametrize("name", ["", "surefoot.v1.RoutingService", "surefoot.v1.AdminService"])
def test_health(channel, name):
    reply = health_pb2_grpc.HealthStub(channel).Check(health_pb2.HealthCheckRequest(service=name))
    assert reply.status == health_pb2.HealthCheckResponse.SERVING


def test_reflection(channel):
    database = ProtoReflectionDescriptorDatabase(channel)
    assert {"surefoot.v1.RoutingService", "grpc.health.v1.Health"} < set(database.get_services())
    file = database.FindFileContainingSymbol("surefoot.v1.RoutingService")
    assert "Route" in [method.name for method in file.service[0].method]


def test_metrics_count_what_happens(city_service, client, city):
    def scrape():
        connection = HTTPConnection("127.0.0.1", city_service.events("serving")[0]["metrics_port"])
        connection.request("GET", "/metrics")
        families = text_string_to_metric_families(connection.getresponse().read().decode())
        connection.close()
        return {(s.name, *sorted(s.labels.values())): s.value for f in families for s in f.samples}

    before, trips = scrape(), random_trips(city, 30, 4)
    routes = [client.route(t.origin, t.destination, t.budget_s, max_labels=1) for t in trips]
    client.reach("station", 100, 0.5)
    unproven = sum(not route.proven_optimal for route in routes)
    after = eventually(lambda: (now := scrape())["surefoot_cache_bytes",] and now)

    def rise(*key):
        return after[key] - before.get(key, 0)

    assert rise("surefoot_requests_total", "OK", "Route") == 30
    assert rise("surefoot_request_seconds_count", "Route") == 30
    assert rise("surefoot_unproven_answers_total") == unproven > 0
    assert after["surefoot_network_version",] == 1
    assert after["surefoot_queue_capacity",] == client.status().queue.capacity


def test_a_failure_is_logged_with_the_callers_request_id(city_service, stub):
    request = routing_pb2.RouteRequest(origin={"node": 'a\n"b'}, destination={"node": "depot"})
    request.budget_s = 1
    with pytest.raises(grpc.RpcError) as caught:
        stub.Route(request, metadata=[("x-request-id", "order-17")])
    assert dict(caught.value.trailing_metadata())["x-request-id"] == "order-17"
    (line,) = (e for e in city_service.events("request") if e["request_id"] == "order-17")
    assert (line["rpc"], line["code"]) == ("Route", "NOT_FOUND")
    assert all(json.loads(line)["time"] for line in city_service.stderr.splitlines())


def test_the_status_command(cli, city_service, city):
    shown = cli("status", "--server", city_service.address)
    assert shown.status == 0 and f"{city.network.node_count:,} nodes" in shown.out
    assert "policy-1" in shown.out
    status = json.loads(cli("status", "--server", city_service.address, "--json").out)
    assert status["network"]["edge_count"] == city.network.edge_count
    names = {"coordinator", "policy-0", "policy-1", "path-0", "path-1"}
    assert {actor["name"] for actor in status["actors"]} == names
