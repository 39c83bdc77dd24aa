"""Keeps out the pages of other sites, which a browser would let call this port.

Such a page can point its own name at this machine (DNS rebinding), and the browser then takes the
service for a part of that site. But the name shows in the Host header.
"""

import ipaddress
from collections.abc import Sequence
from contextlib import suppress
from urllib.parse import urlsplit

from aiohttp.web import Request
from grpc import StatusCode

from surefoot_workers.errors import CallError


def check_site(request: Request, allowed: Sequence[str]) -> None:
    host, origin = request.headers.get("Host", ""), request.headers.get("Origin")
    name = _name(f"//{host}")
    if name not in allowed and "*" not in allowed and not _is_nobodys(name):
        complaint = f"the host {host[:80]!r} is not this service's; see serve's --allow-host"
        raise CallError(StatusCode.PERMISSION_DENIED, complaint)
    if origin is None or origin.partition("://")[2].lower() == host.lower():
        return
    # A proxy may put its own address in the place of the name that the browser asked for.
    if _name(origin) not in allowed:
        complaint = f"a page from {origin[:80]!r} may not call this service"
        raise CallError(StatusCode.PERMISSION_DENIED, complaint)


def _name(url: str) -> str:
    with suppress(ValueError):
        return (urlsplit(url).hostname or "").removesuffix(".")
    return ""


def _is_nobodys(name: str) -> bool:
    """No name server has a say in where these lead."""
    with suppress(ValueError):
        ipaddress.ip_address(name)
        return True
    return name == "localhost"
