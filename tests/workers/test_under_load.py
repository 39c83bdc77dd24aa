"""The queue, seen through gRPC. Actors are frozen, so that it fills at any speed of machine."""

import asyncio
import os
import random
from pathlib import Path

import pytest

from surefoot_client import (
    AsyncClient,
    DeadlineExceededError,
    OverloadedError,
    Trip,
)
from tests.services import PATIENCE_S, Service, eventually, paused

QUEUE_SIZE, MAX_STREAMS = 16, 3
TRIP = "home", "depot", 900


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    """One short road, and a long chain whose policy takes seconds."""
    rng, folder = random.Random(1), tmp_path_factory.mktemp("chain")
    rows = ["from,to,samples_s", "home,depot,100 200"]
    for node in list(range(500)) * 10:
        rows.append(f"{node},{node + 1},{' '.join(map(str, rng.sample(range(1, 2000), 100)))}")
    (folder / "edges.csv").write_text("\n".join(rows))
    options = (
        *("--queue-size", QUEUE_SIZE, "--max-streams", MAX_STREAMS),
        *("--path-actors", 1, "--policy-actors", 1, "--preprocessors", 0),
    )
    with Service(folder, *options, logs=folder / "serve.log") as started:
        yield started


def run(service, scenario, retries=0):
    async def main():
        async with AsyncClient(service.address, timeout_s=PATIENCE_S, retries=retries) as client:
            return await scenario(client)

    return asyncio.run(main())


async def queue_until(service, condition):
    def reached():
        return condition(queue := service.client.status().queue) and queue

    return await asyncio.to_thread(eventually, reached)


def test_a_full_queue_refuses_at_once_and_answers_what_it_took_in_batches(service):
    async def scenario(client):
        with paused(service, "path-0"):
            accepted = [asyncio.create_task(client.route(*TRIP))]
            await queue_until(service, lambda queue: queue.running)
            accepted += [asyncio.create_task(client.route(*TRIP)) for _ in range(QUEUE_SIZE)]
            before = await queue_until(service, lambda queue: queue.depth == QUEUE_SIZE)
            with pytest.raises(OverloadedError) as caught:
                await client.route(*TRIP)
            assert caught.value.retry_after_s > 0
        assert {route.status for route in await asyncio.gather(*accepted)} == {"ok"}
        after = (await client.status()).queue
        assert (after.refused - before.refused, after.depth) == (1, 0)
        assert after.answered - before.answered == QUEUE_SIZE + 1

    run(service, scenario)


def test_clients_come_back_after_a_refusal(service):
    async def scenario(client):
        refused = (await client.status()).queue.refused
        with paused(service, "path-0"):
            crowd = asyncio.gather(*(client.route(*TRIP) for _ in range(3 * QUEUE_SIZE)))
            await queue_until(service, lambda queue: queue.refused > refused)
        return await crowd

    assert {route.status for route in run(service, scenario, retries=100)} == {"ok"}


def test_expired_and_cancelled_requests_reach_no_actor(service):
    async def scenario(client):
        with paused(service, "path-0"):
            first = asyncio.create_task(client.route(*TRIP))
            before = await queue_until(service, lambda queue: queue.running)
            cancelled = asyncio.create_task(client.route(*TRIP))
            await queue_until(service, lambda queue: queue.depth == 1)
            cancelled.cancel()
            with pytest.raises(DeadlineExceededError):
                await client.within(0.2).route(*TRIP)
            (late,) = [reply async for reply in client.within(0.2).route_many([Trip(*TRIP)])]
            assert isinstance(late, DeadlineExceededError)
            await queue_until(service, lambda queue: queue.depth == 0)
        await first
        assert (await client.status()).queue.answered == before.answered + 1

    run(service, scenario)


def test_a_stream_is_slowed_down_and_a_single_call_overtakes_it(service):
    async def scenario(client):
        async def collect():
            return [reply async for reply in client.route_many([Trip(*TRIP)] * 200)]

        with paused(service, "path-0"):
            stream = asyncio.create_task(collect())
            before = await queue_until(service, lambda q: q.running and q.depth == QUEUE_SIZE // 2)
            single = asyncio.create_task(client.route("nowhere", "depot", 1))
            await queue_until(service, lambda queue: queue.depth == QUEUE_SIZE // 2 + 1)
        assert [route.status for route in await stream] == ["ok"] * 200
        assert single.done() and single.exception().field == "origin"
        assert (await client.status()).queue.refused == before.refused

    run(service, scenario)


def test_streamed_trips_expire_while_they_wait_for_room(service):
    async def scenario(client):
        async def collect(asking, count):
            return [reply async for reply in asking.route_many([Trip(*TRIP)] * count)]

        with paused(service, "path-0"):
            patient = asyncio.create_task(collect(client, 100))
            await queue_until(service, lambda q: q.running and q.depth == QUEUE_SIZE // 2)
            hasty = await asyncio.wait_for(collect(client.within(0.2), 20), PATIENCE_S)
        assert [type(reply) for reply in hasty] == [DeadlineExceededError] * 20
        assert [route.status for route in await patient] == ["ok"] * 100

    run(service, scenario)


def test_streams_past_the_limit_are_refused_until_one_closes(service):
    async def scenario(client):
        vehicles = [client.policy("depot") for _ in range(MAX_STREAMS + 1)]
        for vehicle in vehicles[:-1]:
            await vehicle.guide("home", 10)
        for _ in range(300):  # The refusal races with the client's first write.
            with pytest.raises(OverloadedError, match="open streams"):
                await vehicles[-1].guide("home", 10)
            with pytest.raises(OverloadedError, match="open streams"):
                await anext(client.route_many([Trip(*TRIP)] * 200))
        vehicles[0].close()

    run(service, scenario)
    assert service.client.policy("depot").guide("home", 10).status == "too_late"


def test_running_work_stops_when_its_caller_has_gone(service):
    pid = service.actor("policy-0").pid

    def cpu_s():
        times = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[11:13]
        return sum(map(int, times)) / os.sysconf("SC_CLK_TCK")

    async def scenario(client):
        built, idle_s = (await client.status()).cache.built, cpu_s()
        work = asyncio.create_task(client.reach("500", 600_000, 0.5))
        await asyncio.to_thread(eventually, lambda: cpu_s() > idle_s + 0.3)
        assert (await client.status()).queue.running == 1
        work.cancel()
        await queue_until(service, lambda queue: not queue.running)
        assert (await client.status()).cache.built == built

    run(service, scenario)
