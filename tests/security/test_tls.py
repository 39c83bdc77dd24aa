"""Handshakes that work, and what a user is told about those that do not."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import grpc
import pytest
from grpc_health.v1 import health_pb2, health_pb2_grpc

from surefoot.v1 import routing_pb2, routing_pb2_grpc
from surefoot_client import Client, Tls, UnavailableError
from tests.certificates import SERVER_NAME
from tests.services import eventually, paused

SERVING, NOT_SERVING = map(
    health_pb2.HealthCheckResponse.ServingStatus.Value, ["SERVING", "NOT_SERVING"]
)


def test_a_certificate_can_be_checked_against_another_name(call, keys, tls):
    client = call(keys.token, tls=replace(tls, server_name=SERVER_NAME))
    assert client.route("a", "c", 4).probability == pytest.approx(0.9)


def test_each_failed_handshake_has_its_own_line(call, secured, keys, tls):
    stranger = replace(tls, cert=keys.stranger_cert, key=keys.stranger_key)
    for how, words in (
        (False, "it may need TLS"),
        (True, "its certificate is not signed by a trusted authority"),
        (replace(tls, ca=keys.other_ca), "its certificate is not signed by a trusted authority"),
        (replace(tls, server_name="other.test"), "its certificate is for another name"),
        (Tls(ca=keys.ca), "a client certificate that it trusts"),
        (stranger, "a client certificate that it trusts"),
    ):
        with pytest.raises(UnavailableError, match=words) as failure:
            call(keys.token, tls=how).status()
        assert secured.address in str(failure.value) and len(str(failure.value)) < 160


def test_a_certificate_that_expired_while_it_was_served(keys):
    pair = keys.expired_key.read_bytes(), keys.expired_cert.read_bytes()
    server = grpc.server(ThreadPoolExecutor(1))
    port = server.add_secure_port("127.0.0.1:0", grpc.ssl_server_credentials([pair]))
    server.start()
    try:
        with pytest.raises(UnavailableError, match=r"its certificate has expired$"):
            Client(f"127.0.0.1:{port}", tls=Tls(ca=keys.ca), retries=0).status()
    finally:
        server.stop(None)


def test_the_health_port_is_plain_and_answers_nothing_else(secured):
    address = secured.events("serving")[0]["health_address"]
    with grpc.insecure_channel(address) as channel:
        health = health_pb2_grpc.HealthStub(channel)
        assert health.Check(health_pb2.HealthCheckRequest()).status == SERVING
        with pytest.raises(grpc.RpcError) as failure:
            routing_pb2_grpc.RoutingServiceStub(channel).GetStatus(routing_pb2.GetStatusRequest())
    assert failure.value.code() == grpc.StatusCode.UNIMPLEMENTED
    with pytest.raises(UnavailableError, match=r"it does not speak TLS$"):
        Client(address, tls=True, retries=0).status()


def test_with_tls_alone_probes_see_the_drain(start_service, cases, keys):
    options = "--tls-cert", keys.server_cert, "--tls-key", keys.server_key, "--health-port", 0
    service = start_service(cases / "policy-turns-back.csv", *options, "--path-actors", 1)
    client = service._client = Client(service.address, tls=Tls(ca=keys.ca))
    address = service.events("serving")[0]["health_address"]
    with grpc.insecure_channel(address) as channel, ThreadPoolExecutor() as threads:
        check = health_pb2_grpc.HealthStub(channel).Check
        with paused(service, "path-0"):
            route = threads.submit(client.route, "a", "c", 4)
            eventually(lambda: client.status().queue.running)
            service.process.terminate()
            eventually(lambda: check(health_pb2.HealthCheckRequest()).status == NOT_SERVING)
        assert route.result().probability == pytest.approx(0.9)
    assert service.process.wait() == 0 and "Traceback" not in service.stderr
