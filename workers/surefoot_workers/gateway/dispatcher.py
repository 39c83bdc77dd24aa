"""Takes requests from the queue to the actors in batches, and back again if an actor dies."""

import asyncio
import logging
import math
import pickle
from dataclasses import dataclass, field

import ray
from grpc import StatusCode

from surefoot_workers.actors import placement
from surefoot_workers.errors import CallError, call_error, too_late
from surefoot_workers.gateway.directory import Directory
from surefoot_workers.gateway.request_queue import RequestQueue, Ticket
from surefoot_workers.gateway.sharding import shard_of
from surefoot_workers.logs import log
from surefoot_workers.protocol import (
    LEASE_S,
    PATH,
    POLICY,
    Batch,
    BatchDone,
    Handle,
    PolicyKey,
    Ref,
    Task,
)
from surefoot_workers.tasks import Tasks

MAX_BATCH = 64
SLICE_S = 0.025
"""The work in one batch, and so about the longest that an urgent request waits for an actor."""
BULK_SLICE_S = 0.1
"""While all work is bulk work, fewer and longer batches waste less time."""
MAX_CRASHES = 4
"""A request that has been with this many dying actors is probably what kills them."""
_SHARD_SLOTS = 4
"""Batches open at one policy actor, so that a look-up need not wait for another's policy."""
_CANCEL_AFTER_S = 0.05
"""Most batches end sooner by themselves, and a cancellation costs a call."""


@dataclass(eq=False)
class Link:
    name: str
    handle: Handle
    lane: str
    up: asyncio.Event = field(default_factory=asyncio.Event)
    cost_s: float = 0.002
    """The recent time for one request, round trip included."""
    _leased: dict[PolicyKey, bytes] = field(default_factory=dict)
    _leased_since: float = 0.0

    def lease(self, policies: dict[PolicyKey, Ref], now: float) -> dict[PolicyKey, Ref]:
        """Those of `policies` that the actor does not still have from an earlier batch."""
        if now - self._leased_since > LEASE_S / 2:
            self._leased, self._leased_since = {}, now
        new = {key: ref for key, ref in policies.items() if self._leased.get(key) != ref.binary()}
        self._leased.update((key, ref.binary()) for key, ref in new.items())
        return new


class Dispatcher:
    def __init__(self, queue: RequestQueue, tasks: Tasks) -> None:
        self._queue = queue
        self._tasks = tasks
        self._paths: list[Link] = []
        self._shards: list[Link] = []
        self.directories: list[Directory] = []
        self.version = 0
        """The newest that this gateway has seen. No later answer rests on an older one."""
        self.running = self.answered = self.batches = 0

    def add(self, role: str, name: str, handle: Handle) -> None:
        link = Link(name, handle, PATH if role == PATH else name)
        link.up.set()
        (self._paths if role == PATH else self._shards).append(link)
        for _ in range(1 if role == PATH else _SHARD_SLOTS):
            self._tasks.start(self._feed(link))
        if role == POLICY:
            self.directories.append(Directory(handle))
            self._tasks.start(self.directories[-1].follow())

    def assign(self, ticket: Ticket) -> Ticket:
        """Look-ups go to the destination's policy actor. While it is away, path actors stand in."""
        ticket.lane = PATH
        if ticket.key and ticket.lookup:
            shard = self._shards[shard_of(ticket.key.destination, len(self._shards))]
            ticket.lane = shard.lane if shard.up.is_set() else PATH
        return ticket

    def _directory(self, key: PolicyKey) -> Directory:
        return self.directories[shard_of(key.destination, len(self.directories))]

    @property
    def _slice_s(self) -> float:
        quiet_s = asyncio.get_running_loop().time() - self._queue.last_interactive
        return BULK_SLICE_S if quiet_s > 1 else SLICE_S

    async def _feed(self, link: Link) -> None:
        while True:
            await self._queue.wait(link.lane)
            if link.up.is_set():
                if tickets := self._take(link):
                    await self._run(link, tickets)
            elif link.lane == PATH:
                await link.up.wait()
            else:
                self._put_back(self._queue.take(link.lane, MAX_BATCH))

    def _take(self, link: Link) -> list[Ticket]:
        """One request when idle; under load, this actor's share, up to one slice of work."""
        peers = len(self._paths) if link.lane == PATH else 1
        share = math.ceil(self._queue.depth_of(link.lane) / peers)
        size = min(share, math.ceil(self._slice_s / link.cost_s), MAX_BATCH)
        tickets = self._queue.take(link.lane, size)
        if share <= 2 * size:
            return tickets
        # In a backlog, the earliest deadline is always about to pass. Starting on that request
        # would waste the time that could have answered the next.
        soonest = asyncio.get_running_loop().time() + 2 * (self._slice_s + link.cost_s)
        for ticket in tickets:
            if ticket.deadline < soonest:
                ticket.settle(too_late("the service is too busy to answer before the deadline"))
        return [ticket for ticket in tickets if not ticket.reply.done()]

    async def _run(self, link: Link, tickets: list[Ticket]) -> None:
        loop = asyncio.get_running_loop()
        started = loop.time()
        timers: list[asyncio.TimerHandle] = []

        def cancel() -> None:
            timers.clear()
            link.handle.cancel.remote([ticket.id for ticket in tickets if ticket.reply.done()])

        def abandoned() -> None:
            if not timers:
                timers.append(loop.call_later(_CANCEL_AFTER_S, cancel))

        for ticket in tickets:
            ticket.on_abandoned = abandoned
        self.running += len(tickets)
        try:
            done = await self._send(link, tickets, started)
        except (ray.exceptions.RayActorError, ray.exceptions.OutOfMemoryError):
            self._lost(link, tickets)
        except Exception as error:
            for ticket in tickets:
                ticket.settle(call_error(error))
        else:
            self._finish(link, tickets, done, loop.time() - started)
        finally:
            self.running -= len(tickets)
            for ticket in tickets:
                ticket.on_abandoned = None
            for timer in timers:
                timer.cancel()

    async def _send(self, link: Link, tickets: list[Ticket], now: float) -> BatchDone:
        keys = {ticket.key for ticket in tickets if ticket.key and link.lane == PATH}
        warm = {k: ref for k in keys if (ref := self._directory(k).policies.get(k)) is not None}
        tasks = [
            Task(
                t.id,
                t.method,
                t.request,
                t.deadline - now,
                t.time_set,
                t.key,
                t.key in warm,
                t.part,
            )
            for t in tickets
        ]
        pickled, leased = (
            pickle.dumps(Batch(tasks, self.version, self._slice_s)),
            link.lease(warm, now),
        )
        call = (
            link.handle.answer.remote(pickled, leased)
            if leased
            else link.handle.answer.remote(pickled)
        )
        done: BatchDone = pickle.loads(await call)
        return done

    def _finish(self, link: Link, tickets: list[Ticket], done: BatchDone, took_s: float) -> None:
        self.version = max(self.version, done.version)
        self.batches += 1
        self.answered += len(done.outcomes)
        # One very slow request says little about the next.
        link.cost_s += 0.25 * (min(took_s / len(done.outcomes), 0.25) - link.cost_s)
        self._queue.seconds_each = link.cost_s / len(self._paths)
        for ticket, outcome in zip(tickets, done.outcomes, strict=False):
            ticket.settle(outcome.reply)
            if ticket.key and outcome.horizon_s is not None:
                self._directory(ticket.key).note(ticket.key, outcome.warm, outcome.horizon_s)
        self._put_back(tickets[len(done.outcomes) :])

    def _lost(self, link: Link, tickets: list[Ticket]) -> None:
        if link.up.is_set():
            link.up.clear()
            log(logging.WARNING, "actor_lost", actor=link.name)
            self._tasks.start(self._await_return(link))
        for ticket in tickets:
            ticket.crashes += 1
            # Losing a node takes several actors at once, and a request may meet each of them.
            if ticket.crashes >= MAX_CRASHES + len(self._paths):
                message = f"{ticket.crashes} actors died while they had this request"
                ticket.settle(CallError(StatusCode.INTERNAL, message))
        self._put_back(tickets)

    def _put_back(self, tickets: list[Ticket]) -> None:
        for ticket in tickets:
            self._queue.put_back(self.assign(ticket))

    async def _await_return(self, link: Link) -> None:
        await placement.until_ready(link.handle)
        link.up.set()
        log(logging.INFO, "actor_back", actor=link.name)
