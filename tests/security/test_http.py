"""The HTTP port has the TLS and the tokens of the gRPC port."""

import ssl

import pytest

from surefoot_engine.errors import InvalidArgumentError
from surefoot_workers import Security
from tests.http_calls import ADMIN, ROUTING, call, url_of


def context(keys, who="client"):
    tls = ssl.create_default_context(cafile=keys.ca)
    if who:
        tls.load_cert_chain(getattr(keys, f"{who}_cert"), getattr(keys, f"{who}_key"))
    return tls


def test_it_takes_only_tls_with_a_trusted_certificate(secured, keys):
    assert url_of(secured).startswith("https://127.0.0.1:")
    assert call(secured, "/", method="GET", tls=context(keys)).status == 200
    for tls in None, context(keys, None), context(keys, "stranger"):
        with pytest.raises((ssl.SSLError, ConnectionError)):
            call(secured, "/", method="GET", tls=tls)
    assert "Traceback" not in secured.stderr


@pytest.mark.parametrize(
    ("method", "path", "statuses"),
    [
        ("POST", ROUTING + "Route", [401, 401, 400, 400]),
        ("POST", ROUTING + "Guide", [401, 401, 400, 400]),
        ("POST", ADMIN + "UpdateTraffic", [401, 401, 403, 400]),
        ("POST", ADMIN + "WatchPreprocessing", [401, 401, 403, 400]),
        ("GET", "/roads", [401, 401, 200, 200]),
        ("GET", "/healthz", [200, 200, 200, 200]),
        ("GET", "/", [200, 200, 200, 200]),
    ],
)
def test_a_token_is_checked_before_the_body(secured, keys, method, path, statuses):
    tokens = "not-one-of-the-t\xf6kens", keys.token, keys.admin_token
    replies = [
        call(secured, path, b"no JSON", method, tls=context(keys), Authorization=header)
        for header in (None, *(f"Bearer {token}" for token in tokens))
    ]
    assert [reply.status for reply in replies] == statuses
    for reply in replies:
        assert reply.headers["WWW-Authenticate"] == ("Bearer" if reply.status == 401 else None)
    assert not any(token in secured.stderr for token in tokens)


@pytest.mark.parametrize("name", ["", "routes.test:8080", "https://routes.test", "*.routes.test"])
def test_an_allowed_host_is_a_plain_name(name):
    with pytest.raises(InvalidArgumentError, match="allowed_hosts: must be a name"):
        Security(allowed_hosts=[name])
