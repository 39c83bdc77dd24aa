"""Which token allows which call, and that a token is never shown."""

import asyncio
import re
import urllib.request
from contextlib import suppress
from pathlib import Path

import grpc
import pytest

from surefoot.v1 import admin_pb2, routing_pb2
from surefoot_client import (
    AccessDeniedError,
    AsyncClient,
    Client,
    InvalidArgumentError,
    Tls,
    TrafficRow,
    Trip,
)
from surefoot_workers import Security, Settings
from tests.services import descendants

TRIP = "a", "c", 4
WRONG = "not-one-of-the-tokens"
NO_NEWS = [TrafficRow("a", "c", factor=1.0)]
SERVICES = (
    *routing_pb2.DESCRIPTOR.services_by_name.values(),
    *admin_pb2.DESCRIPTOR.services_by_name.values(),
)
METHODS = [f"/{service.full_name}/{rpc.name}" for service in SERVICES for rpc in service.methods]
REFLECTION = "/grpc.reflection.v1alpha.ServerReflection/ServerReflectionInfo"


@pytest.fixture
def status_of(secured, keys):
    """Sends bytes that are no message: a call that is refused for its token never parses them."""
    files = keys.ca, keys.client_key, keys.client_cert
    credentials = grpc.ssl_channel_credentials(*(file.read_bytes() for file in files))
    with grpc.secure_channel(secured.address, credentials) as channel:

        def ask(method, header, content=b"\xff"):
            metadata = [("authorization", header)] if header else []
            replies = channel.unary_stream(method)(content, metadata=metadata)
            with suppress(grpc.RpcError):
                list(replies)
            return replies.code().name

        yield ask


@pytest.mark.parametrize("method", [*METHODS, REFLECTION])
def test_no_call_is_answered_without_the_whole_token(status_of, keys, method):
    near = keys.token[:-1], keys.token + "0", keys.admin_token[1:], WRONG, ""
    headers = None, keys.admin_token, f"Basic {keys.admin_token}", *(f"Bearer {t}" for t in near)
    assert {status_of(method, header) for header in headers} == {"UNAUTHENTICATED"}


@pytest.mark.parametrize("method", [m for m in METHODS if "AdminService" in m])
def test_the_token_for_questions_allows_no_admin_call(status_of, keys, method):
    assert status_of(method, f"Bearer {keys.token}") == "PERMISSION_DENIED"


def test_health_needs_no_token_and_the_scheme_has_any_case(status_of, keys):
    assert status_of("/grpc.health.v1.Health/Check", None, b"") == "OK"
    assert status_of("/surefoot.v1.RoutingService/GetStatus", f"bearer {keys.token}", b"") == "OK"
    assert status_of("/surefoot.v1.RoutingService/MadeUp", None) == "UNIMPLEMENTED"


@pytest.mark.parametrize("name", ["token", "next_token", "admin_token"])
def test_each_token_allows_every_kind_of_question(call, keys, name):
    client = call(getattr(keys, name)).within(200)
    assert client.route(*TRIP).probability == pytest.approx(0.9)
    assert [r.probability for r in client.route_many([Trip(*TRIP)])] == pytest.approx([0.9])
    assert next(client.matrix(["a"], ["c"], budget_s=4)).probability == pytest.approx(0.91)
    assert client.policy("c").guide("a", 4).probability == pytest.approx(0.91)


def test_only_the_admin_token_changes_the_network(call, keys):
    caller, admin = call(keys.token), call(keys.admin_token)
    version = caller.status().network.version
    with pytest.raises(AccessDeniedError, match=r"^this call needs the admin token$"):
        caller.update_traffic(NO_NEWS)
    with pytest.raises(AccessDeniedError, match="needs the admin token, and none was sent"):
        call(None).update_traffic(b"#" * 8_000_000)
    assert caller.status().network.version == version
    assert admin.update_traffic(NO_NEWS).network_version == version + 1


@pytest.mark.parametrize(("token", "words"), [(None, "none was sent"), (WRONG, "token is wrong")])
def test_the_blocking_client_says_why_it_was_refused(call, token, words):
    client = call(token)
    for ask in (
        lambda: client.route(*TRIP),
        lambda: list(client.matrix(["a"], ["c"], budget_s=4)),
        lambda: list(client.route_many([Trip(*TRIP)] * 500)),
        lambda: client.policy("c").guide("a", 4),
    ) * 10:
        with pytest.raises(AccessDeniedError, match=words):
            ask()


def test_the_asyncio_client_is_let_in_and_refused_alike(call, keys):
    async def last(replies):
        return [reply async for reply in replies][-1]

    async def guide(client):
        async with client.policy("c") as policy:
            return await policy.guide("a", 4)

    questions = (
        lambda client: client.route(*TRIP),
        lambda client: last(client.route_many([Trip(*TRIP)] * 200)),
        lambda client: last(client.matrix(["a"], ["c"], budget_s=4)),
        guide,
    )

    async def session():
        async with call(keys.token, AsyncClient) as known, call(WRONG, AsyncClient) as unknown:
            for ask in questions * 25:  # A refusal races with the writes on a stream.
                with pytest.raises(AccessDeniedError, match="the token is wrong"):
                    await ask(unknown)
            return [(await ask(known)).probability for ask in questions]

    assert asyncio.run(session()) == pytest.approx([0.9, 0.9, 0.91, 0.91])


def test_with_an_admin_token_alone_questions_stay_open(start_service, cases, keys, tmp_path):
    options = "--admin-token-file", keys.admin_token_file, "--state", tmp_path
    service = start_service(cases / "policy-turns-back.csv", *options, "--path-actors", 1)
    assert service.client.route(*TRIP).probability == pytest.approx(0.9)
    with pytest.raises(AccessDeniedError, match="needs the admin token"):
        service.client.update_traffic(NO_NEWS)
    with Client(service.address, token=keys.admin_token) as admin:
        assert admin.update_traffic(NO_NEWS).network_version == 2


def test_a_client_certificate_alone_allows_no_admin_call(start_service, cases, keys, tls, tmp_path):
    options = "--tls-cert", keys.rsa_cert, "--tls-key", keys.rsa_key, "--tls-client-ca", keys.ca
    network = cases / "policy-turns-back.csv"
    service = start_service(network, *options, "--state", tmp_path, "--path-actors", 1)
    with Client(service.address, tls=tls) as client:
        assert client.route(*TRIP).probability == pytest.approx(0.9)
        with pytest.raises(AccessDeniedError, match="was started without one"):
            client.update_traffic(NO_NEWS)


def test_refusals_are_logged_and_counted_and_no_token_shows(secured, call, keys):
    call(keys.token).route(*TRIP)
    call(keys.admin_token).update_traffic(NO_NEWS)
    with pytest.raises(AccessDeniedError) as refusal:
        call(WRONG).route(*TRIP)
    port = secured.events("serving")[0]["metrics_port"]
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    with direct.open(f"http://127.0.0.1:{port}/metrics") as page:
        metrics = page.read().decode()
    assert re.search(r'requests_total{code="UNAUTHENTICATED",rpc="Route"} [1-9]', metrics)
    assert ("Route", "UNAUTHENTICATED") in {
        (e["rpc"], e["code"]) for e in secured.events("request")
    }

    client = call(keys.token)
    security = Security(tokens=[keys.token], admin_tokens=[keys.admin_token])
    objects = refusal.value, Settings(security=security), vars(client), vars(client._connection)
    shown = [secured.stderr, metrics, *map(repr, objects)]
    gateway, *others = descendants(secured.process.pid)
    for pid, name in (
        (gateway, "cmdline"),
        *((p, n) for p in others for n in ("cmdline", "environ")),
    ):
        with suppress(OSError):
            shown.append(Path(f"/proc/{pid}/{name}").read_text(errors="replace"))
    assert any("raylet" in text for text in shown)
    for token in keys.token, keys.admin_token, WRONG:
        assert not any(token in text for text in shown)


@pytest.mark.parametrize(
    "token", ["", "short", "has a space in the middle", "é" * 20, "x" * 20 + "\n"]
)
def test_a_malformed_token_is_refused_at_both_ends_without_being_shown(token):
    words = r"^tokens?: a token is 16 to 1,024 ASCII characters, without spaces$"
    with pytest.raises(InvalidArgumentError, match=words):
        Client(token=token)
    with pytest.raises(ValueError, match=words):
        Security(tokens=[token])


def test_a_client_sends_no_token_in_the_clear_beyond_loopback(keys):
    """A client connects on its first call, and none is made here."""
    with pytest.raises(InvalidArgumentError, match=r"^tls: is needed to send a token"):
        Client("surefoot.test:50051", token=keys.token)
    for how in {"tls": True}, {"tls": Tls(ca=keys.ca)}, {"insecure": True}:
        Client("surefoot.test:50051", token=keys.token, **how)
    for address in "localhost:1", "127.0.0.2:1", "[::1]:1":
        Client(address, token=keys.token)
