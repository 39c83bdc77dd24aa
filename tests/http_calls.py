"""Calls to a service's HTTP port, with the standard library's client."""

import json
from contextlib import closing
from http.client import HTTPConnection, HTTPSConnection, IncompleteRead
from types import SimpleNamespace
from urllib.parse import urlsplit

from tests.services import PATIENCE_S

ROUTING, ADMIN = "/surefoot.v1.RoutingService/", "/surefoot.v1.AdminService/"


def url_of(service):
    assert service.address
    return service.events("serving")[0]["url"]


def connect(service, tls=None):
    address = urlsplit(url_of(service)).netloc
    if tls:
        return HTTPSConnection(address, timeout=PATIENCE_S, context=tls)
    return HTTPConnection(address, timeout=PATIENCE_S)


def send(connection, path, body=None, method="POST", **headers):
    """A `path` without a slash is a question. In a header's name, _ stands for -."""
    headers = {"Content_Type": "application/json"} | headers
    connection.request(
        method,
        path if path.startswith("/") else ROUTING + path,
        json.dumps(body) if isinstance(body, dict) else body,
        {name.replace("_", "-"): value for name, value in headers.items() if value is not None},
    )
    return connection


def receive(connection):
    with closing(connection):
        response = connection.getresponse()
        try:
            body, whole = response.read(), True
        except IncompleteRead as cut:
            body, whole = cut.partial, False
    headers = response.headers
    is_json = "json" in headers.get("Content-Type", "") and "Content-Encoding" not in headers
    lines = [json.loads(line) for line in body.splitlines()] if is_json else []
    last = lines[-1] if lines else None
    return SimpleNamespace(
        status=response.status, headers=headers, body=body, whole=whole, lines=lines, json=last
    )


def call(service, *request, tls=None, **options):
    return receive(send(connect(service, tls), *request, **options))


def trip(origin="home", destination="airport", **more):
    return {"origin": {"node": origin}, "destination": {"node": destination}, **more}
