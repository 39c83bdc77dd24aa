"""What programs and scripts can rely on: the public Python names, and the command line.

A surface maps each name to a few facts about it. `breaks` lists what a later one takes away.
"""

import argparse
import ast
import dataclasses
import enum
import inspect
import math
import textwrap
import typing
from contextlib import suppress
from importlib import import_module
from unittest import mock

PACKAGES = (
    "surefoot_engine",
    "surefoot_engine.potentials",
    "surefoot_engine.city",
    "surefoot_client",
    "surefoot_workers",
)
ONLY = {"surefoot_engine.Network": {"node_count", "edge_count", "step_s", "version"}}
"""As docs/python.md says."""
MADE_FOR_YOU = {"Network", "Policy", "AsyncPolicy", "TrafficUpdate", "City"}
"""Their constructors take private types."""
REPORTS = {"import_network", "FitReport", "Backtest"}
"""They hand out records whose fields are public, though their classes are not exported."""
PROTOCOLS = {f"__{name}__" for name in ("enter", "exit", "aenter", "aexit", "iter", "len")}

_KINDS = {
    inspect.Parameter.POSITIONAL_ONLY: "position",
    inspect.Parameter.POSITIONAL_OR_KEYWORD: "either",
    inspect.Parameter.KEYWORD_ONLY: "keyword",
    inspect.Parameter.VAR_POSITIONAL: "*",
    inspect.Parameter.VAR_KEYWORD: "**",
}
_VALUE_COUNTS = {None: [1, 1], "?": [0, 1], "*": [0, None], "+": [1, None]}


def current():
    from surefoot_cli.commands import COMMANDS

    surface = {}
    for package in PACKAGES:
        module = import_module(package)
        for name in module.__all__:
            surface.update(of_object(f"{package}.{name}", getattr(module, name)))
    for command in COMMANDS:
        surface.update(of_parser(f"surefoot {command}", _parser(command)))
    return surface


def of_object(path, thing):
    name = path.rpartition(".")[2]
    if name in REPORTS:
        yield from _nested_fields(path, thing)
    if not inspect.isclass(thing):
        yield path, _call(thing) if callable(thing) else {"is": "attribute"}
        return
    facts = {"is": "class"}
    if issubclass(thing, (Exception, enum.Enum)):  # What `except` and `==` depend on.
        kinds = (base.__name__ for base in thing.__mro__[1:-1])
        facts["bases"] = [kind for kind in kinds if kind[0] != "_" and not kind.endswith("Enum")]
    if issubclass(thing, enum.Enum):
        yield path, facts
        for member, each in thing.__members__.items():
            yield f"{path}.{member}", {"is": "attribute", "value": each.value}
        return
    if name not in MADE_FOR_YOU:
        facts["parameters"] = _parameters(thing)
    yield path, facts
    for member in sorted(_members(thing)):
        if path not in ONLY or member in ONLY[path]:
            yield f"{path}.{member}", _member(thing, member)


def _members(kind):
    names = {field.name for field in _fields(kind)}
    for base in kind.__mro__:
        if base.__module__ != "builtins":
            names.update(vars(base), _set_by_constructor(base))
    return {name for name in names if name[0] != "_" or name in PROTOCOLS}


def _fields(kind):
    return dataclasses.fields(kind) if dataclasses.is_dataclass(kind) else ()


def _set_by_constructor(kind):
    try:
        source = textwrap.dedent(inspect.getsource(vars(kind)["__init__"]))
    except (KeyError, OSError, TypeError):  # It has none, or a generated one.
        return []
    return [
        node.attr
        for node in ast.walk(ast.parse(source))
        if isinstance(node, ast.Attribute)
        and isinstance(node.ctx, ast.Store)
        and ast.unparse(node.value) == "self"
    ]


def _member(kind, name):
    """A field, a property and a plain attribute read alike, so one may become another."""
    member = inspect.getattr_static(kind, name, None)
    if name in PROTOCOLS:
        return {"is": "protocol"}
    if isinstance(member, staticmethod | classmethod):
        return _call(getattr(kind, name))
    return _call(member.__get__(kind)) if inspect.isfunction(member) else {"is": "attribute"}


def _call(function):
    awaited = inspect.iscoroutinefunction(function)
    return {"is": "coroutine" if awaited else "function", "parameters": _parameters(function)}


def _parameters(function):
    return [
        [each.name, _KINDS[each.kind], "required" if _is_required(each) else "optional"]
        for each in inspect.signature(function).parameters.values()
    ]


def _is_required(each):
    return each.default is each.empty and each.kind not in (each.VAR_POSITIONAL, each.VAR_KEYWORD)


def _nested_fields(path, thing):
    """By the way that leads to them, as in `Backtest.levels.reliable.achieved`."""
    hints = typing.get_type_hints(thing)
    for name in [field.name for field in _fields(thing)] if inspect.isclass(thing) else ["return"]:
        for record in _records_in(hints[name]):
            for member in sorted(_members(record)):
                yield f"{path}.{name}.{member}", _member(record, member)
            yield from _nested_fields(f"{path}.{name}", record)


def _records_in(hint):
    if dataclasses.is_dataclass(hint) and hint.__name__ not in MADE_FOR_YOU:
        yield hint
    for part in typing.get_args(hint):
        yield from _records_in(part)


def _parser(command):
    from surefoot_cli.main import main

    patch = mock.patch.object(argparse.ArgumentParser, "print_help", autospec=True)
    with patch as print_help, suppress(SystemExit):
        main([command, "--help"])
    return print_help.call_args.args[0]


def of_parser(path, parser):
    """A positional is known by its place, as #1. `needs` lists groups of which one is required."""
    positionals = [action for action in parser._actions if not action.option_strings]
    names = {action: action.option_strings for action in parser._actions}
    names |= {action: [f"#{place}"] for place, action in enumerate(positionals, 1)}
    groups = [
        (group.required, [name for action in group._group_actions for name in names[action]])
        for group in parser._mutually_exclusive_groups
    ]
    needs = [names[action] for action in parser._actions if action.required]
    needs += [group for required, group in groups if required]
    yield path, {"is": "command", "needs": needs}
    for action, spellings in names.items():
        facts = {"is": "argument", "values": _VALUE_COUNTS.get(action.nargs, [action.nargs] * 2)}
        if action.choices is not None:
            facts["choices"] = list(map(str, action.choices))
        if isinstance(action, argparse._AppendAction):
            facts["repeats"] = True
        rivals = {name for _, group in groups if spellings[0] in group for name in group}
        if rivals:
            facts["excludes"] = sorted(rivals - set(spellings))
        for name in spellings:
            yield f"{path} {name}", facts


def breaks(released, now):
    """One line for each way in which a program for `released` could fail on `now`."""
    found = []
    for path, old in released.items():
        if path not in now:
            found.append(f"{path} is gone")
        elif old["is"] != now[path]["is"]:
            found.append(f"{path} has turned from {old['is']} to {now[path]['is']}")
        else:
            changes = _python_breaks(old, now[path])
            if old["is"] in ("command", "argument"):
                changes = _command_breaks(old, now[path], path.rpartition(" ")[0], released)
            found += [f"{path} {change}" for change in changes]
    return found


def _python_breaks(old, new):
    if "value" in old and old["value"] != new.get("value"):
        yield f"no longer has the value {old['value']!r}"
    for base in old.get("bases", ()):
        if base not in new.get("bases", ()):
            yield f"is no longer a {base}"
    if "parameters" in old:
        yield from _parameter_breaks(old["parameters"], new.get("parameters", []))


def _parameter_breaks(old, new):
    needed = {name for name, _, need in new if need == "required"}
    for place, (name, kind, need) in enumerate(old):
        by_place, by_name = kind in ("position", "either"), kind in ("keyword", "either")
        kinds = (kind, "either") if by_place or by_name else (kind,)
        takers = [
            new_name
            for new_name, new_kind, _ in (new[place : place + 1] if by_place else new)
            if new_kind in kinds and (new_name == name or not by_name)
        ]
        if not takers:
            yield f"no longer takes {name} as it did"
        if need == "required" or not takers:
            needed -= {*takers} or {name}
    yield from (f"now needs {name}" for name in sorted(needed))


def _command_breaks(old, new, command, released):
    for group in new.get("needs", ()):
        if not any(set(was) <= set(group) for was in old["needs"]):
            yield f"now needs {' or '.join(group)}"
    if "values" in old:
        (least, most), (new_least, new_most) = (
            [math.inf if count is None else count for count in facts["values"]]
            for facts in (old, new)
        )
        if new_least > least or new_most < most:
            yield "takes another number of values"
    if "choices" in new and not set(old.get("choices", [None])) <= set(new["choices"]):
        yield "has fewer choices"
    if old.get("repeats") and not new.get("repeats"):
        yield "can no longer be repeated"
    for rival in new.get("excludes", ()):
        if rival not in old.get("excludes", ()) and f"{command} {rival}" in released:
            yield f"now excludes {rival}"
