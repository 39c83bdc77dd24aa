"""What the two packages ask of pip, on machines other than this one too."""

import tomllib

import pytest
from packaging.requirements import Requirement

from tests.conftest import ROOT

WHOLE, CLIENT = (
    tomllib.loads((folder / "pyproject.toml").read_text())["project"]
    for folder in (ROOT, ROOT / "client")
)


def needs(requirements):
    return {each.name: each for each in map(Requirement, requirements)}


@pytest.mark.parametrize(
    ("system", "machine", "python", "left_out"),
    [
        ("linux", "x86_64", "3.11", set()),
        ("linux", "aarch64", "3.14", set()),
        ("darwin", "arm64", "3.13", set()),
        ("linux", "x86_64", "3.15", {"ray"}),
        ("linux", "ppc64le", "3.12", {"ray"}),
        ("darwin", "x86_64", "3.12", {"ray"}),
        ("win32", "AMD64", "3.12", {"ray"}),
        (
            "win32",
            "ARM64",
            "3.13",
            {"ray", "grpcio", "grpcio-health-checking", "grpcio-reflection"},
        ),
    ],
)
def test_what_only_the_service_needs_is_left_out_where_it_has_no_wheel(
    system, machine, python, left_out
):
    there = {"sys_platform": system, "platform_machine": machine, "python_version": python}
    optional = [each for each in needs(WHOLE["dependencies"]).values() if each.marker]
    assert {each.name for each in optional if not each.marker.evaluate(there)} == left_out


@pytest.mark.parametrize("name", ["numba", "ray"])
def test_a_library_whose_private_parts_are_used_is_held_to_the_tested_release(name):
    pins = needs((ROOT / "constraints.txt").read_text().split())
    major, minor, _ = (tested := str(pins[name].specifier).removeprefix("==")).split(".")
    allowed = needs(WHOLE["dependencies"])[name].specifier
    assert tested in allowed and f"{major}.{int(minor) + 1}.0" not in allowed


def test_the_client_agrees_with_the_whole():
    assert all(CLIENT[key] == WHOLE[key] for key in ("version", "requires-python"))
    whole, client = needs(WHOLE["dependencies"]), needs(CLIENT["dependencies"])
    assert [*client] == ["grpcio", "protobuf"]
    assert all(client[name].specifier == whole[name].specifier for name in client)


def test_nothing_asks_for_the_client_by_name():
    """It is on no registry, so pip would fetch a stranger's package."""
    extras = [each for extra in WHOLE["optional-dependencies"].values() for each in extra]
    pins = (ROOT / "constraints.txt").read_text().split()
    names = needs([*WHOLE["dependencies"], *extras, *pins])
    assert [name for name in names if name.lower().startswith("surefoot")] == ["surefoot"]
