"""The parts that decide where work goes, and which work is worth doing."""

import random
import subprocess
import sys
from collections import Counter

from surefoot.v1 import routing_pb2
from surefoot_workers.actors.job_queue import MAX_DEATHS, JobQueue
from surefoot_workers.actors.popularity import POPULAR, Popularity
from surefoot_workers.gateway.sharding import shard_of
from surefoot_workers.protocol import JobKey
from surefoot_workers.questions import RPCS

A, B, C = (JobKey(None, region) for region in range(3))


def test_shards_are_even_and_a_new_one_takes_only_its_share():
    destinations = [str(number) for number in range(12_000)]
    for shards in 1, 2, 3, 7:
        moves = Counter((shard_of(d, shards), shard_of(d, shards + 1)) for d in destinations)
        assert all(after in (before, shards) for before, after in moves)
        sizes = Counter(after for _, after in moves.elements())
        assert all(abs(sizes[k] * (shards + 1) / 12_000 - 1) < 0.1 for k in range(shards + 1))


def test_a_depot_becomes_popular_among_random_trips_and_hardly_any_of_those_do():
    rng, popularity, earned = random.Random(1), Popularity(), Counter()
    for _ in range(50_000):
        key = "depot" if rng.random() < 0.01 else rng.randrange(30_000)
        popularity.add(key, 1)
        earned[key] += popularity.earns_a_place(key, None)
    assert earned.pop("depot") > 400
    assert sum(earned.values()) < 10


def test_an_equal_does_not_evict_a_warm_policy():
    popularity = Popularity()
    popularity.add("warm", 10)
    popularity.add("rival", 12)
    assert not popularity.earns_a_place("rival", "warm")
    popularity.add("rival", 8 + POPULAR)
    assert popularity.earns_a_place("rival", "warm")


def test_jobs_go_out_once_and_the_most_wanted_first():
    jobs = JobQueue()
    for job, demand in (A, 2), (B, 3), (C, 1), (A, 2):
        jobs.want(job, demand)
    assert [jobs.take(), jobs.take()] == [A, B]
    jobs.acknowledge(A)
    jobs.want(A, 9)
    jobs.want(B, 9)
    assert list(jobs.waiting) == [C]


def test_a_job_is_given_out_again_until_it_has_killed_too_many():
    jobs = JobQueue()
    jobs.want(A, 1)
    for _ in range(MAX_DEATHS):
        jobs.give_back(jobs.take())
    jobs.want(A, 1)
    assert not jobs.waiting and "died" in jobs.failed[A]
    jobs.want(A, 1, again=True)
    assert jobs.take() == A


def test_new_travel_times_queue_the_regions_in_use_until_they_are_forgotten():
    jobs = JobQueue()
    jobs.want(A, 2)
    jobs.want(B, 1)
    queued = []
    for _ in range(3):
        while jobs.waiting:
            jobs.acknowledge(jobs.take())
        jobs = jobs.successor()
        queued.append(set(jobs.waiting))
    assert queued == [{A, B}, {A}, set()]


def test_unfinished_jobs_outlast_any_number_of_updates():
    jobs = JobQueue()
    jobs.want(A, 1)
    jobs.want(B, 1)
    jobs.take()
    assert set(jobs.successor().successor().successor().waiting) == {A, B}


def test_every_question_of_the_proto_is_described():
    methods = routing_pb2.DESCRIPTOR.services_by_name["RoutingService"].methods_by_name
    assert set(methods) - set(RPCS) == {"GetStatus", "StreamRoutes"}  # The gateway's own.


def test_a_gateway_loads_no_kernels():
    script = "import sys, surefoot_workers.gateway.gateway; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert {"ray", "numba", "scipy"} & set(loaded) == {"ray"}
