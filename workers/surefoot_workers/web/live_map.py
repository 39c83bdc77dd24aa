"""Serves the map's page and its roads. The page asks its questions as any other caller does."""

import asyncio
import gzip
import hashlib
import json
from collections.abc import Callable
from typing import NamedTuple
from weakref import WeakKeyDictionary

from aiohttp.web import Request, Response, StreamResponse

from surefoot_engine import Network
from surefoot_map import drawing, pages
from surefoot_workers.gateway.access import ROADS, Access
from surefoot_workers.gateway.calls import Calls
from surefoot_workers.web.call import Call, takes_gzip

_EXAMPLE_NODES = 200


class _Roads(NamedTuple):
    packed: bytes
    tag: str


class LiveMap:
    def __init__(self, network: Callable[[], Network], access: Access, calls: Calls) -> None:
        self._network = network
        self._access = access
        self._calls = calls
        self._page = pages.live()
        self._drawn: WeakKeyDictionary[Network, asyncio.Future[_Roads]] = WeakKeyDictionary()

    async def page(self, request: Request) -> StreamResponse:
        """It holds nothing of the network, so it needs no token, and can ask for one."""
        headers = {"Content-Security-Policy": f"{self._page.policy}; frame-ancestors 'none'"}
        return Response(text=self._page.html, content_type="text/html", headers=headers)

    async def roads(self, request: Request) -> StreamResponse:
        call = Call(request, "Roads", self._calls)
        with self._calls.serving("Roads", call, stream=False):  # type: ignore[arg-type]
            self._access.check(ROADS, call.invocation_metadata())
            self._calls.admit(stream=False)
            packed, tag = await self._current()
            headers = {"ETag": tag, "Cache-Control": "private, no-cache", "Vary": "Accept-Encoding"}
            if request.headers.get("If-None-Match") == tag:
                return Response(status=304, headers=headers)
            if takes_gzip(request):
                body, headers["Content-Encoding"] = packed, "gzip"
            else:
                body = await asyncio.to_thread(gzip.decompress, packed)
            return Response(body=body, content_type="application/json", headers=headers)
        return call.failure()

    async def _current(self) -> _Roads:
        """Drawn once for each network, when it is first asked for."""
        network = self._network()
        if network not in self._drawn:
            self._drawn[network] = asyncio.ensure_future(asyncio.to_thread(_draw, network))
        try:
            return await asyncio.shield(self._drawn[network])
        except Exception:
            self._drawn.pop(network, None)
            raise


def _draw(network: Network) -> _Roads:
    topology = network.topology
    centre = drawing.centre_of(network)
    layers, notes = drawing.backdrop(network, centre, whole=True) if centre else ([], [])
    # For the page to suggest. Ids that are words are the ones that people know.
    ends = range(min(topology.node_count, 10_000)), range(topology.node_count)[-10_000:]
    ids = dict.fromkeys(topology.node_ids[node] for end in ends for node in end)
    examples = sorted(ids, key=lambda name: any(map(str.isdigit, name)))[:_EXAMPLE_NODES]
    roads = {"centre": centre, "layers": layers, "notes": notes, "nodes": examples}
    body = json.dumps(roads, separators=(",", ":")).encode()
    return _Roads(gzip.compress(body, 6), f'W/"{hashlib.sha256(body).hexdigest()[:32]}"')
