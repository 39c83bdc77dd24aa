"""Prometheus metrics."""

from collections.abc import Iterator
from functools import cache
from typing import Any

import grpc
from prometheus_client import CollectorRegistry, Counter, Histogram, ProcessCollector
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric

from surefoot.v1.status_pb2 import ServiceStatus

_BUCKETS_S = (0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 10, 60)


class Metrics:
    def __init__(self) -> None:
        self.registry = CollectorRegistry()
        self.status = ServiceStatus()
        """The last one taken. A scrape comes on another thread, and must not wait for actors."""
        self._requests = Counter(
            "surefoot_requests", "Finished requests.", ["rpc", "code"], registry=self.registry
        )
        self._seconds = Histogram(
            "surefoot_request_seconds",
            "Time to a reply, for requests that got an answer.",
            ["rpc"],
            buckets=_BUCKETS_S,
            registry=self.registry,
        )
        self.unproven = Counter(
            "surefoot_unproven_answers", "Answers not proven optimal.", registry=self.registry
        )
        self._series = cache(self._find_series)
        self.registry.register(self)
        ProcessCollector(registry=self.registry)

    def observe(self, method: str, code: grpc.StatusCode, took_s: float) -> None:
        requests, seconds = self._series(method, code)
        requests.inc()
        if code == grpc.StatusCode.OK:
            seconds.observe(took_s)

    def _find_series(self, method: str, code: grpc.StatusCode) -> tuple[Any, Any]:
        return self._requests.labels(method, code.name), self._seconds.labels(method)

    def collect(self) -> Iterator[Metric]:
        status = self.status
        queue, policies, jobs = status.queue, status.cache, status.preprocessing
        gauges = (
            ("network_version", "The version in force.", status.network.version),
            ("queue_depth", "Requests that wait for an actor.", queue.depth),
            ("queue_capacity", "The most that may wait.", queue.capacity),
            ("cache_policies", "Warm policies.", policies.policies),
            ("cache_bytes", "The size of the warm policies.", policies.used_bytes),
            ("cache_capacity_bytes", "The most that they may take.", policies.capacity_bytes),
            ("actors_down", "Actors that do not answer.", sum(not a.alive for a in status.actors)),
        )
        counters = (
            ("refusals", "Requests refused because the queue was full.", queue.refused),
            ("dropped", "Requests that expired or were cancelled.", queue.dropped),
            ("batches", "Calls that took requests to an actor.", queue.batches),
            ("cache_hits", "Requests that found a warm policy.", policies.hits),
            ("cache_misses", "Requests that found none.", policies.misses),
            ("cache_evictions", "Policies dropped to make room.", policies.evicted),
            ("policies_built", "Whole-map policies computed.", policies.built),
            ("actor_restarts", "Actors seen to come back as a new process.", status.restarts),
        )
        for name, meaning, value in gauges:
            yield GaugeMetricFamily(f"surefoot_{name}", meaning, value)
        for name, meaning, value in counters:
            yield CounterMetricFamily(f"surefoot_{name}", meaning, value)
        family = GaugeMetricFamily("surefoot_jobs", "Preprocessing jobs.", labels=["state"])
        family.add_metric(["running"], len(jobs.running))
        for state in "queued", "finished", "failed":
            family.add_metric([state], getattr(jobs, state))
        yield family
