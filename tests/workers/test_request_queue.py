import asyncio
import functools

import pytest
from grpc import StatusCode

from surefoot_workers import limits
from surefoot_workers.errors import CallError
from surefoot_workers.gateway.request_queue import RequestQueue, Ticket
from surefoot_workers.protocol import PATH


def in_a_loop(test):
    return functools.wraps(test)(lambda: asyncio.run(test()))


def ticket(name, within_s=1000.0, bulk=False, request=b""):
    return Ticket(name, request, asyncio.get_running_loop().time() + within_s, bulk)


def names(tickets):
    return [one.method for one in tickets]


@in_a_loop
async def test_interactive_goes_first_then_the_earliest_deadline_and_never_in_one_batch():
    queue = RequestQueue(100)
    for one in ticket("d", 50, True), ticket("c", 20, True), ticket("b", 55), ticket("a", 30):
        queue.put(one)
    assert names(queue.take(PATH, 10)) == ["a", "b"]
    assert names(queue.take(PATH, 10)) == ["c", "d"]
    assert queue.depth == 0


@in_a_loop
async def test_a_far_deadline_is_not_overtaken_for_ever():
    queue = RequestQueue(100)
    queue.put(ticket("patient", 3000))
    queue.put(ticket("later", limits.DEFAULT_TIMEOUT_S))
    assert names(queue.take(PATH, 2)) == ["patient", "later"]


@in_a_loop
async def test_a_full_queue_refuses_with_a_hint_and_bulk_leaves_room_for_others():
    queue = RequestQueue(4)
    for bulk in True, False:
        queue.put(ticket("in", bulk=bulk))
        queue.put(ticket("in", bulk=bulk))
        with pytest.raises(CallError) as caught:
            queue.put(ticket("out", bulk=bulk))
        assert caught.value.code == StatusCode.RESOURCE_EXHAUSTED
        assert caught.value.retry_after_s > 0
    assert (queue.depth, queue.refused) == (4, 2)


@in_a_loop
async def test_the_queue_is_bounded_in_bytes_too():
    queue, largest = RequestQueue(1000), bytes(limits.MAX_MESSAGE_BYTES)
    with pytest.raises(CallError):
        for _ in range(1000):
            queue.put(ticket("large", request=largest))
    assert queue.depth == limits.MAX_QUEUE_BYTES // len(largest)


@in_a_loop
async def test_expired_and_cancelled_requests_free_their_place_and_reach_no_actor():
    queue = RequestQueue(3)
    expired, cancelled = ticket("expired", 0), ticket("cancelled")
    for one in expired, cancelled, ticket("alive"):
        queue.put(one)
    cancelled.reply.cancel()
    with pytest.raises(CallError) as caught:
        await expired.reply
    assert caught.value.code == StatusCode.DEADLINE_EXCEEDED
    assert (queue.depth, queue.dropped) == (1, 2)
    assert names(queue.take(PATH, 3)) == ["alive"]


@in_a_loop
async def test_streams_wait_for_room_in_their_order_and_may_leave():
    queue = RequestQueue(2)
    queue.put(ticket("a", bulk=True))
    waiting = [ticket(name, bulk=True) for name in "bxc"]
    b, gone, c = map(queue.line_up, waiting)
    waiting[1].reply.cancel()
    await gone
    assert not b.done() and queue.depth == 1
    assert [names(queue.take(PATH, 5)) for _ in range(4)] == [["a"], ["b"], ["c"], []]
    await asyncio.gather(b, c)


@in_a_loop
async def test_a_deadline_runs_while_its_request_waits_for_room():
    queue = RequestQueue(2)
    queue.put(ticket("a", bulk=True))
    hasty = ticket("hasty", 0.01, bulk=True)
    patient, ended = queue.line_up(ticket("b", bulk=True)), queue.line_up(hasty)
    await asyncio.wait_for(ended, 60)
    assert hasty.reply.exception().code == StatusCode.DEADLINE_EXCEEDED and not patient.done()
    assert [names(queue.take(PATH, 5)) for _ in range(3)] == [["a"], ["b"], []]


@in_a_loop
async def test_a_request_that_comes_back_is_never_refused_and_keeps_its_place():
    queue = RequestQueue(2)
    queue.put(ticket("first"))
    (first,) = queue.take(PATH, 1)
    queue.put(ticket("second"))
    queue.put(ticket("third"))
    queue.put_back(first)
    assert names(queue.take(PATH, 3)) == ["first", "second", "third"]
