"""Each runs in a process of its own: with the threads that other tests leave, none would fork."""

import os
import signal
import subprocess
import sys
import textwrap
import time
from pathlib import Path

import pytest

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks")

START = """
import itertools, multiprocessing, os, signal, threading
from surefoot_engine.util import parallel
from surefoot_engine.util.parallel import queries_in_order

parallel._THREAD_S, parallel._PROCESS_S = 1e9, 0.0  # Whatever this machine's speed.
caller = os.getpid()
"""


def command(code):
    return [sys.executable, "-W", "error::DeprecationWarning", "-c", START + textwrap.dedent(code)]


def run(code):
    root = Path(__file__).parents[2]
    done = subprocess.run(command(code), cwd=root, capture_output=True, text=True, timeout=600)
    assert (done.returncode, done.stderr) == (0, "")
    return done.stdout.split()


def test_copies_give_the_very_answers_of_one_core():
    assert run("""
        from surefoot_engine import Router, Trip
        from tests.networks import random_grid

        forks = []
        os.register_at_fork(after_in_parent=lambda: forks.append(1))
        router, places = Router(random_grid(12, seed=1)), [f"{k}-{k // 2}" for k in range(12)]
        trips = [Trip("0-0", f"{k % 12}-{k // 12}", 20 + k) for k in range(144)]
        trips[70:70] = Trip("0-0", "nowhere", 9), Trip(lambda: 0, "0-0", 9)
        many, one = ([repr(x) for x in router.route_many(trips, workers=n)] for n in (3, 1))
        print(many == one, "NotFoundError" in many[70], "InvalidArgument" in many[71], len(forks))
        options = {"probability": 0.9, "values": "route"}
        many, one = (list(router.matrix(places, places, **options, workers=n)) for n in (2, 1))
        print(many == one, len(many), len(forks), multiprocessing.active_children())
    """) == ["True", "True", "True", "2", "True", "144", "3", "[]"]


def test_an_endless_batch_can_be_dropped_and_leaves_no_process():
    assert run("""
        found = queries_in_order(lambda k: (k, os.getpid()), itertools.count(), 2)
        items, workers = zip(*itertools.islice(found, 3000))
        del found
        print(items == tuple(range(3000)), len(set(workers)), multiprocessing.active_children())
    """) == ["True", "2", "[]"]


def test_a_process_with_another_thread_is_not_copied():
    assert run("""
        threading.Thread(target=threading.Event().wait, daemon=True).start()
        print(set(queries_in_order(lambda k: os.getpid(), range(3000), 2)) == {caller})
    """) == ["True"]


def test_the_work_of_a_copy_that_dies_or_cannot_be_made_is_not_lost():
    assert run("""
        def work(k):
            if k >= 200 and os.getpid() != caller:
                os.kill(os.getpid(), signal.SIGKILL)
            return k

        print(list(queries_in_order(work, range(3000), 2)) == list(range(3000)))
        allowed = [os.fork]

        def fork():
            if not allowed:
                raise BlockingIOError
            return allowed.pop()()

        os.fork = fork
        print(list(queries_in_order(abs, range(3000), 3)) == list(range(3000)), allowed)
    """) == ["True", "True", "[]"]


def test_an_error_is_raised_in_its_turn_whoever_met_it():
    assert (
        run("""
        for bad in range(100, 3000, 290):
            found = []
            try:
                found.extend(queries_in_order(lambda k: 1 / (k - bad), range(3000), 2))
            except ZeroDivisionError:
                print(len(found) == bad and not multiprocessing.active_children())
    """)
        == ["True"] * 10
    )


def test_items_and_results_may_be_larger_than_a_pipe():
    assert run("""
        items = [bytes([k]) * 1_000_000 for k in range(40)]
        parallel._CHUNK_S = 0.0
        print(list(queries_in_order(lambda item: 2 * item, items, 2)) == [2 * x for x in items])
    """) == ["True"]


def test_an_unfinished_batch_does_not_hold_up_the_end_of_a_program():
    assert run("""
        found = queries_in_order(abs, itertools.count(), 2)
        print(sum(itertools.islice(found, 100)), len(multiprocessing.active_children()))
    """) == ["4950", "1"]


def is_running(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0] != "Z"
    except OSError:
        return False


def test_copies_end_with_a_caller_that_is_killed():
    code = """
        for k in queries_in_order(abs, itertools.count(), 3):
            if k == 1000:
                print(*(copy.pid for copy in multiprocessing.active_children()), flush=True)
                signal.pause()
    """
    with subprocess.Popen(command(code), stdout=subprocess.PIPE) as caller:
        copies = list(map(int, caller.stdout.readline().split()))
        os.kill(caller.pid, signal.SIGKILL)
    give_up = time.monotonic() + 30
    while any(map(is_running, copies)) and time.monotonic() < give_up:
        time.sleep(0.05)
    assert len(copies) == 2
    assert not any(map(is_running, copies))
