"""Whatever befalls the files of compiled kernels, queries are answered and the files are mended."""

import os
import shutil
import subprocess
import sys

import pytest

from surefoot_engine.kernels import cache
from surefoot_engine.warmup import compile_kernels

DAMAGE = {
    "emptied": lambda content: b"",
    "truncated": lambda content: content[: len(content) // 2],
    "zeroed": lambda content: bytes(len(content)),
    "one bit flipped": lambda content: content[:-9] + bytes([content[-9] ^ 1]) + content[-8:],
}
ASK = """
import sys
from surefoot_engine import Router, internal, load_network
was_cached = internal.kernels_cached()
internal.compile_kernels()
chance = Router(load_network(sys.argv[1])).route("a", "c", 4).probability
print(was_cached, round(chance, 6), internal.kernels_cached())
"""


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """A complete cache that is the test's own."""
    compile_kernels()
    copy = shutil.copytree(cache.kernel_folder(), tmp_path / cache.kernel_folder().name)
    monkeypatch.setattr(cache, "kernel_folder", lambda: copy)
    assert cache.kernels_cached()
    return copy


def smallest_kernels(folder):
    """They are the quickest to compile again."""
    paths = (folder / name for name in cache._read(cache._mark()).decode().split())
    return sorted(paths, key=lambda path: path.stat().st_size)


@pytest.mark.slow
def test_damaged_kernels_are_compiled_again(folder, cases):
    *victims, lost = smallest_kernels(folder)[: len(DAMAGE) + 1]
    for path, damage in zip(victims, DAMAGE.values(), strict=True):
        path.write_bytes(damage(path.read_bytes()))
    lost.unlink()
    command = [sys.executable, "-c", ASK, cases / "policy-turns-back.csv"]
    env = os.environ | {"SUREFOOT_CACHE": str(folder.parent)}
    assert subprocess.check_output(command, env=env, text=True).split() == ["False", "0.9", "True"]


@pytest.mark.parametrize("damage", DAMAGE)
@pytest.mark.parametrize("victim", ["kernel", "mark"])
def test_a_damaged_cache_is_not_complete(folder, victim, damage):
    path = cache._mark() if victim == "mark" else smallest_kernels(folder)[-1]
    path.write_bytes(DAMAGE[damage](path.read_bytes()))
    assert not cache.kernels_cached()


def test_the_cache_is_complete_only_for_the_cpu_that_filled_it(folder, tmp_path, monkeypatch):
    for name in cache._CPU_SETTINGS:
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setattr(cache, "_CPU_INFO", info := tmp_path / "cpuinfo")
    monkeypatch.setattr(cache, "_asked_for", set(folder.glob("*.kernel")))

    def is_complete_on(flags, mhz=2000):
        info.write_text(f"processor\t: 0\ncpu MHz\t\t: {mhz}\nflags\t\t: {flags}\n\n")
        return cache.kernels_cached()

    assert not is_complete_on("avx2 avx512f")
    cache.mark_complete()
    assert is_complete_on("avx2 avx512f", mhz=3100)
    assert not is_complete_on("avx2")

    # The image names a type of CPU, so that its kernels serve on any machine.
    monkeypatch.setenv("NUMBA_CPU_NAME", "x86-64-v3")
    monkeypatch.setenv("NUMBA_CPU_FEATURES", "")
    assert not is_complete_on("avx2 avx512f")
    cache.mark_complete()
    assert is_complete_on("avx2")


def test_a_kernel_that_cannot_be_saved_gets_a_warning_and_no_error(tmp_path, caplog):
    (path := tmp_path / "taken.kernel").mkdir()
    cache.save(path, b"code")
    assert f"cannot write {path}" in caplog.text
    assert cache._read(path) is None


@pytest.mark.slow
def test_cached_kernels_load_without_what_compiling_needs(folder, cases):
    script = ASK + "print('numba.np.linalg' in sys.modules)"
    command = [sys.executable, "-c", script, cases / "policy-turns-back.csv"]
    env = os.environ | {"SUREFOOT_CACHE": str(folder.parent)}
    printed = subprocess.check_output(command, env=env, text=True)
    assert printed.split() == ["True", "0.9", "True", "False"]
