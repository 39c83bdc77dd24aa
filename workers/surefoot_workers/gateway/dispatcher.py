"""Takes requests from the queue to the actors in batches, and back again if an actor dies."""

import asyncio
import math
import pickle
from functools import partial

import ray
from grpc import StatusCode

from surefoot_workers.errors import CallError, call_error, too_late
from surefoot_workers.gateway.directory import Directory
from surefoot_workers.gateway.links import Link, take_turn_for
from surefoot_workers.gateway.request_queue import RequestQueue, Ticket
from surefoot_workers.gateway.sharding import shard_of
from surefoot_workers.gateway.watch import Watch
from surefoot_workers.protocol import PATH, POLICY, Batch, BatchDone, PolicyKey, Task
from surefoot_workers.tasks import Tasks

MAX_BATCH = 64
SLICE_S = 0.025
"""The work in one batch, and so about the longest that an urgent request waits for an actor."""
BULK_SLICE_S = 0.1
"""While all work is bulk work, fewer and longer batches waste less time."""
MAX_RETRIES = 2
"""Of a request whose actor was lost. It is alone in each, so after those it is to blame."""
_SHARD_SLOTS = 4
"""Batches open at one policy actor, so that a look-up need not wait for another's policy."""
_CANCEL_AFTER_S = 0.05
"""Most batches end sooner by themselves, and a cancellation costs a call."""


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

    def add(self, role: str, actor: Watch) -> None:
        link = Link(actor, PATH if role == PATH else actor.name)
        if role == POLICY:
            self._shards.append(link)
            self.directories.append(Directory(actor.handle))
            self._tasks.keep_running(self.directories[-1].follow)
            for _ in range(_SHARD_SLOTS):
                self._tasks.keep_running(self._feed_shard, link)
        else:
            self._paths.append(link)
            self._tasks.keep_running(self._feed_path, link)

    def assign(self, ticket: Ticket) -> Ticket:
        """Look-ups go to the destination's policy actor. While it is away, path actors stand in."""
        ticket.lane = PATH
        if ticket.key and ticket.lookup:
            shard = self._shards[shard_of(ticket.key.destination, len(self._shards))]
            ticket.lane = shard.lane if shard.is_up else PATH
        return ticket

    def _directory(self, key: PolicyKey) -> Directory:
        return self.directories[shard_of(key.destination, len(self.directories))]

    @property
    def _slice_s(self) -> float:
        quiet_s = asyncio.get_running_loop().time() - self._queue.last_interactive
        return BULK_SLICE_S if quiet_s > 1 else SLICE_S

    async def _feed_path(self, link: Link) -> None:
        while True:
            await link.actor.up.wait()
            await self._queue.wait(PATH)
            async with link.turn:
                if link.is_up and (tickets := self._take(link)):
                    await self._run(link, tickets)

    async def _feed_shard(self, link: Link) -> None:
        while True:
            await self._queue.wait(link.lane)
            if not link.is_up:
                self._put_back(self._queue.take(link.lane, MAX_BATCH))
            elif tickets := self._take(link):
                await self._run(link, tickets)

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
        loop, actor = asyncio.get_running_loop(), link.actor
        started = loop.time()
        timers: list[asyncio.TimerHandle] = []
        held = list(tickets)
        """Those that no other actor has been given since."""

        def cancel() -> None:
            timers.clear()
            ended = [ticket.id for ticket in tickets if ticket.reply.done()]
            actor.handle.cancel.remote(ended)
            if len(ended) == len(tickets):
                actor.overdue.add(cancel)

        def abandoned() -> None:
            if not timers:
                timers.append(loop.call_later(_CANCEL_AFTER_S, cancel))

        def release() -> list[Ticket]:
            released, held[:] = held[:], []
            for ticket in released:
                ticket.on_abandoned = None
            return released

        def lost() -> None:
            for ticket in release():
                self._suspect(ticket)

        for ticket in tickets:
            ticket.on_abandoned = abandoned
        actor.on_silence.add(lost)
        self.running += len(tickets)
        try:
            done = await self._send(link, tickets, started)
            self._finish(link, tickets, done, loop.time() - started)
            self._put_back(release()[len(done.outcomes) :])
        except (ray.exceptions.RayActorError, ray.exceptions.OutOfMemoryError):
            actor.set_up(False)
            lost()
        except Exception as error:
            for ticket in release():
                ticket.settle(call_error(error))
        finally:
            self.running -= len(tickets)
            actor.on_silence.discard(lost)
            actor.overdue.discard(cancel)
            release()
            for timer in timers:
                timer.cancel()

    async def _send(self, link: Link, tickets: list[Ticket], now: float) -> BatchDone:
        keys = {ticket.key for ticket in tickets if ticket.key and link.lane == PATH}
        warm = {k: ref for k in keys if (ref := self._directory(k).policies.get(k)) is not None}
        batch = Batch([_task(t, now, t.key in warm) for t in tickets], self.version, self._slice_s)
        send = partial(link.actor.handle.answer.remote, pickle.dumps(batch))
        leased = link.lease(warm, now)
        networks = {t.part.pin.network: t.network for t in tickets if t.part}
        call = send(leased, networks) if leased or networks else send()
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
            ticket.roads = done.roads
            ticket.settle(outcome.reply)
            if ticket.key and outcome.horizon_s is not None:
                self._directory(ticket.key).note(ticket.key, outcome.warm, outcome.horizon_s)

    def _put_back(self, tickets: list[Ticket]) -> None:
        for ticket in tickets:
            self._queue.put_back(self.assign(ticket))

    def _suspect(self, ticket: Ticket) -> None:
        ticket.crashes += 1
        if ticket.crashes > MAX_RETRIES:
            message = f"{ticket.crashes} actors were lost while they had this request"
            ticket.settle(CallError(StatusCode.INTERNAL, f"{message}: it may need too much memory"))
        else:
            self._tasks.start(self._retry_alone(ticket))

    async def _retry_alone(self, ticket: Ticket) -> None:
        while link := await take_turn_for(ticket, self._paths):
            link.has_suspect = True
            try:
                # A lost node takes several actors. One that is dead already must not count.
                if await link.actor.describe():
                    return await self._run(link, [ticket])
            finally:
                link.has_suspect = False
                link.turn.release()


def _task(ticket: Ticket, now: float, warm: bool) -> Task:
    asked = ticket.id, ticket.method, ticket.request, ticket.deadline - now, ticket.time_set
    return Task(*asked, ticket.key, warm, ticket.part, ticket.roads)
