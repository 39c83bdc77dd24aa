"""Where requests wait for an actor: interactive before bulk, then the earliest deadline first."""

import asyncio
import heapq
import itertools
import math
import secrets
from collections import OrderedDict, defaultdict
from collections.abc import Callable
from dataclasses import dataclass, field

from surefoot_workers import limits
from surefoot_workers.errors import CallError, refused, too_late
from surefoot_workers.protocol import PATH, MatrixPart, PolicyKey, Ref

_ids = itertools.count(secrets.randbits(62))
"""Actors serve several gateways, whose numbers must not meet."""


@dataclass(eq=False)
class Ticket:
    """One request. Its `reply` is set once, however often the request is tried."""

    method: str
    request: bytes
    deadline: float
    """By the event loop's clock."""
    bulk: bool = False
    time_set: str | None = None
    key: PolicyKey | None = None
    part: MatrixPart | None = None
    network: Ref = None
    """That of `part`. The reference keeps it in the object store, whatever is reloaded."""
    roads: str | None = None
    """Those that its edge numbers refer to; and once it is answered, those of its reply."""
    lookup: bool = False
    """True if the answer is read from the policy of `key`."""
    lane: str = PATH
    """Who may take it: any path actor, or one policy actor by its name."""
    id: int = field(default_factory=_ids.__next__)
    reply: asyncio.Future[bytes] = field(default_factory=asyncio.Future)
    due: float = 0.0
    waiting: bool = False
    crashes: int = 0
    """The actors that were lost while they had it."""
    on_abandoned: Callable[[], object] | None = None
    """Set while an actor works on it."""

    def settle(self, reply: bytes | CallError) -> None:
        if self.reply.done():
            return
        if isinstance(reply, CallError):
            self.reply.set_exception(reply)
        else:
            self.reply.set_result(reply)


class RequestQueue:
    """Bulk work may fill only half of it, so that there is always room for someone who waits."""

    def __init__(self, capacity: int) -> None:
        self.capacity = capacity
        self.depth = self.refused = self.dropped = 0
        self.seconds_each = 0.005
        """How long it takes of late for one more place to come free."""
        self.last_interactive = -math.inf
        self._bytes = 0
        self._depths: defaultdict[str, int] = defaultdict(int)
        self._heaps: defaultdict[str, list[tuple[bool, float, int, Ticket]]] = defaultdict(list)
        self._idle: defaultdict[str, list[asyncio.Future[None]]] = defaultdict(list)
        self._patient: dict[bool, OrderedDict[Ticket, asyncio.Future[None]]] = {
            False: OrderedDict(),
            True: OrderedDict(),
        }
        """Those that wait for room, by whether they are bulk work."""

    def put(self, ticket: Ticket) -> None:
        """Takes the ticket, or refuses it at once."""
        if not self._has_room(ticket):
            self.refused += 1
            retry_after_s = min(max(self.depth * self.seconds_each / 2, 0.05), 5.0)
            raise refused("the service is busy: its queue is full", retry_after_s)
        self._time(ticket)
        self._admit(ticket)

    def line_up(self, ticket: Ticket) -> asyncio.Future[None]:
        """For streams, whose senders are slowed down and not refused.

        The result is done when the ticket has got room, or has ended while it waited.
        """
        self._time(ticket)
        admitted = self._patient[ticket.bulk][ticket] = asyncio.Future()
        self._admit_patient()
        return admitted

    def put_back(self, ticket: Ticket) -> None:
        """A ticket that was accepted is never refused."""
        if ticket.reply.done():
            return
        heap = self._heaps[ticket.lane]
        if len(heap) > 2 * self._depths[ticket.lane] + 64:
            heap[:] = [entry for entry in heap if entry[-1].waiting]
            heapq.heapify(heap)
        heapq.heappush(heap, (ticket.bulk, ticket.due, ticket.id, ticket))
        self._count(ticket, +1)
        # The actor that worked last goes first: its processor's caches are still warm.
        for waiter in reversed(self._idle.pop(ticket.lane, ())):
            if not waiter.done():
                waiter.set_result(None)

    def depth_of(self, lane: str) -> int:
        return self._depths[lane]

    async def wait(self, lane: str) -> None:
        while not self._depths[lane]:
            waiter: asyncio.Future[None] = asyncio.Future()
            self._idle[lane].append(waiter)
            await waiter

    def take(self, lane: str, most: int) -> list[Ticket]:
        """The most urgent tickets. Interactive ones do not share a batch with bulk work."""
        heap, taken = self._heaps[lane], list[Ticket]()
        while heap and len(taken) < most and not (taken and heap[0][0] > taken[0].bulk):
            ticket = heapq.heappop(heap)[-1]
            if ticket.waiting:
                self._count(ticket, -1)
                if not ticket.reply.done():
                    taken.append(ticket)
        self._admit_patient()
        return taken

    def _has_room(self, ticket: Ticket) -> bool:
        share = 2 if ticket.bulk else 1
        fits = self._bytes + len(ticket.request) <= limits.MAX_QUEUE_BYTES // share
        return fits and self.depth < self.capacity // share

    def _time(self, ticket: Ticket) -> None:
        """Ends the ticket at its deadline, wherever it is then, and tidies up after any end."""
        loop = asyncio.get_running_loop()
        expiry = loop.call_at(ticket.deadline, lambda: ticket.settle(too_late()))

        def ended(reply: asyncio.Future[bytes]) -> None:
            expiry.cancel()
            error = None if reply.cancelled() else reply.exception()
            expired = isinstance(error, CallError) and error.code == too_late().code
            self.dropped += reply.cancelled() or expired
            if ticket.waiting:
                self._count(ticket, -1)
                ticket.request = b""  # It stays in the heap until it comes to the top.
                self._admit_patient()
            elif ticket in self._patient[ticket.bulk]:
                self._stop_waiting(ticket)
                self._admit_patient()
            elif ticket.on_abandoned:
                ticket.on_abandoned()

        ticket.reply.add_done_callback(ended)

    def _admit(self, ticket: Ticket) -> None:
        now = asyncio.get_running_loop().time()
        if not ticket.bulk:
            self.last_interactive = now
        # A far deadline must not let later requests overtake this one for ever.
        ticket.due = min(ticket.deadline, now + limits.DEFAULT_TIMEOUT_S)
        self.put_back(ticket)

    def _admit_patient(self) -> None:
        for line in self._patient.values():
            while line and self._has_room(ticket := next(iter(line))):
                self._stop_waiting(ticket)
                self._admit(ticket)

    def _stop_waiting(self, ticket: Ticket) -> None:
        admitted = self._patient[ticket.bulk].pop(ticket)
        if not admitted.done():
            admitted.set_result(None)

    def _count(self, ticket: Ticket, change: int) -> None:
        ticket.waiting = change > 0
        self.depth += change
        self._depths[ticket.lane] += change
        self._bytes += change * len(ticket.request)
