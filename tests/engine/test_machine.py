"""A container's limits, as the files of cgroup v1 and v2 state them."""

import os

import pytest

from surefoot_engine.util import machine


def v1(quota, folder="cpu"):
    return {f"{folder}/cpu.cfs_quota_us": quota, f"{folder}/cpu.cfs_period_us": 100_000}


@pytest.fixture
def limited(tmp_path, monkeypatch):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(16), raising=False)
    monkeypatch.setattr(machine, "_GROUPS", tmp_path)
    monkeypatch.setattr(machine, "_MEMBERSHIP", tmp_path / "membership")

    def write(membership, files):
        for name, content in (files | {"membership": membership}).items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(f"{content}\n")

    return write


@pytest.mark.parametrize(
    ("membership", "files", "cores"),
    [
        ("0::/", {}, 16),
        ("0::/", {"cpu.max": "max 100000"}, 16),
        ("0::/", {"cpu.max": "150000 100000"}, 2),
        ("0::/", {"cpu.max": "50000 100000"}, 1),
        ("0::/", {"cpu.max": "200000 50000"}, 4),
        ("0::/", {"cpu.max": "6400000 100000"}, 16),
        ("0::/", {"cpu.max": ""}, 16),
        ("0::/a/b", {"a/cpu.max": "300000 100000", "a/b/cpu.max": "500000 100000"}, 3),
        ("0::/a", {"other/cpu.max": "100000 100000"}, 16),
        ("3:cpu,cpuacct:/", v1(-1), 16),
        ("3:cpu,cpuacct:/docker/0a1b", v1(150_000), 2),
        ("4:cpuset:/x\n3:cpu,cpuacct:/a", v1(50_000, "cpu/a"), 1),
        ("4:cpuset:/x\n3:cpu:/a", v1(50_000, "cpu/x"), 16),
    ],
)
def test_cores_follow_the_tightest_quota(limited, membership, files, cores):
    limited(membership, files)
    assert machine.cores() == cores


@pytest.mark.parametrize(
    ("file", "no_limit"), [("memory.max", "max"), ("memory/memory.limit_in_bytes", 2**63 - 4096)]
)
def test_memory_follows_its_limit(limited, file, no_limit):
    limited("4:memory:/\n0::/", {file: no_limit})
    assert 1 << 28 < machine.memory_bytes() < 1 << 50
    limited("4:memory:/\n0::/", {file: 1 << 28})
    assert machine.memory_bytes() == 1 << 28
