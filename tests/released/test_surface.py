"""Programs and scripts that were written for a release still run."""

import argparse
import json
import shutil
import subprocess
import sysconfig
from pathlib import Path

import pytest

from tests.released import surface


def test_nothing_released_is_gone_or_changed(release):
    lines = (release / "surface.jsonl").read_text("utf-8").splitlines()
    assert surface.breaks(dict(map(json.loads, lines)), surface.current()) == []


def python_breaks(*sources):
    def described(source):
        names = {"__name__": __name__}
        exec(f"from enum import *\nfrom dataclasses import *\n{source}", names)
        return dict(surface.of_object("x", names["x"]))

    return surface.breaks(*map(described, sources))


@pytest.mark.parametrize(
    ("old", "new", "complaints"),
    [
        ("a, b", "a, b=1, c=2, *, d=3", []),
        ("a, *, b", "a, c=1, b=2", []),
        ("*, a, b", "b, a", []),
        ("a, /, *rest, **more", "b, *others, **options", []),
        ("a, b=1", "a", ["no longer takes b as it did"]),
        ("a, b=1", "a, c=1", ["no longer takes b as it did"]),
        ("a, b=1", "a, c=1, b=1", ["no longer takes b as it did"]),
        ("a, b", "a, *, b", ["no longer takes b as it did"]),
        ("a", "a, /", ["no longer takes a as it did"]),
        ("*, a=1", "", ["no longer takes a as it did"]),
        ("**options", "a=1", ["no longer takes options as it did"]),
        ("a=1", "a", ["now needs a"]),
        ("a", "a, *, b", ["now needs b"]),
    ],
)
def test_parameters_may_only_loosen(old, new, complaints):
    found = python_breaks(f"def x({old}): ...", f"def x({new}): ...")
    assert found == [f"x {complaint}" for complaint in complaints]


@pytest.mark.parametrize(
    ("old", "new", "complaints"),
    [
        ("class x: a = 1", "class x: a = property(); b = 2", []),
        ("class x: a = 1", "class base: a = 1\nclass x(base): ...", []),
        ("class x: a = _b = 1", "class x: ...", ["x.a is gone"]),
        (
            "class x: a = 1",
            "class x: a = lambda s: 1",
            ["x.a has turned from attribute to function"],
        ),
        ("class x: a = lambda s, b=1: 1", "class x: a = lambda s, b: 1", ["x.a now needs b"]),
        ("class x: __enter__ = print", "class x: ...", ["x.__enter__ is gone"]),
        ("def x(): ...", "async def x(): ...", ["x has turned from function to coroutine"]),
        ("class x(Enum): A = 1", "class x(Enum): A = 1; B = 2", []),
        ("class x(Enum): A = 1", "class x(Enum): B = 1", ["x.A is gone"]),
        ("class x(Enum): A = 1", "class x(Enum): A = 2", ["x.A no longer has the value 1"]),
        ("class x(StrEnum): A = 'a'", "class x(Enum): A = 'a'", ["x is no longer a str"]),
        (
            "class x(KeyError): __init__ = lambda s: None",
            "class x(LookupError): __init__ = lambda s: None",
            ["x is no longer a KeyError"],
        ),
        (
            "x = make_dataclass('x', ['a', 'b'])",
            "x = make_dataclass('x', ['a'])",
            ["x no longer takes b as it did", "x.b is gone"],
        ),
    ],
)
def test_classes_may_only_grow(old, new, complaints):
    assert python_breaks(old, new) == complaints


def test_the_surface_reaches_attributes_and_reports_but_not_the_inside_of_a_network():
    names = surface.current().keys()
    assert names >= {
        "surefoot_workers.Server.address",
        "surefoot_engine.Backtest.levels.reliable.achieved",
        "surefoot_engine.Network.step_s",
        "surefoot route --budget",
    }
    assert "surefoot_engine.Network.topology" not in names


@pytest.mark.parametrize(
    ("old", "new", "complaints"),
    [
        ("add('a'); add('-b')", "add('z', nargs='+'); add('-b', '--bee'); add('-c')", []),
        ("add('-a', required=True)", "need('-a'); need('-b')", []),
        ("add('-a', choices='xy')", "add('-a', choices='xyz')", []),
        ("add('-a')", "either('-a'); either('-b')", []),
        ("add('-a', '--all')", "add('--all')", ["-a is gone"]),
        ("add('a', nargs='?')", "", ["#1 is gone"]),
        ("add('a')", "add('a'); add('b')", ["now needs #2"]),
        ("add('-a')", "add('-a', required=True)", ["now needs -a"]),
        ("either('-a'); either('-b')", "need('-a'); need('-b')", ["now needs -a or -b"]),
        ("add('-a', choices='xy')", "add('-a', choices='x')", ["-a has fewer choices"]),
        ("add('-a')", "add('-a', choices='x')", ["-a has fewer choices"]),
        ("add('-a', nargs='+')", "add('-a')", ["-a takes another number of values"]),
        ("add('-a', action='store_true')", "add('-a')", ["-a takes another number of values"]),
        ("add('-a', action='append')", "add('-a')", ["-a can no longer be repeated"]),
        (
            "add('-a'); add('-b')",
            "either('-a'); either('-b')",
            ["-a now excludes -b", "-b now excludes -a"],
        ),
    ],
)
def test_a_command_may_only_take_more(old, new, complaints):
    def described(source):
        parser = argparse.ArgumentParser()
        group = parser.add_mutually_exclusive_group(required="need" in source)
        exec(
            source,
            {"add": parser.add_argument} | dict.fromkeys(("either", "need"), group.add_argument),
        )
        return dict(surface.of_parser("surefoot x", parser))

    found = surface.breaks(described(old), described(new))
    assert found == [f"surefoot x {complaint}" for complaint in complaints]


@pytest.mark.parametrize(
    ("old", "new", "complaint"),
    [
        ("message Stats {", "message Stats {\n  bool added = 999;", None),
        ("bool warm =", "bool hot =", '"warm" to "hot"'),
        ("bool warm =", "string warm =", "changed type"),
        ("bool warm =", "// bool warm =", "was deleted"),
    ],
)
def test_buf_passes_a_new_field_and_no_other_change(
    request, release, tmp_path, old, new, complaint
):
    """`make lint` runs the same check on the files as they are."""
    protos = shutil.copytree(request.config.rootpath / "proto", tmp_path / "proto")
    file = protos / "surefoot" / "v1" / "results.proto"
    text = file.read_text("utf-8")
    assert old in text
    file.write_text(text.replace(old, new, 1), "utf-8")
    buf = Path(sysconfig.get_path("scripts"), "buf")
    command = [buf, "breaking", protos, "--against", release / "proto.binpb"]
    done = subprocess.run(command, capture_output=True, text=True)
    assert (done.returncode == 0) == (complaint is None), done.stdout + done.stderr
    assert (complaint or "") in done.stdout
