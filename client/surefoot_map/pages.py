"""Puts a page's parts, style, scripts and data into one file, which loads nothing else."""

import base64
import hashlib
import html
import json
from collections.abc import Sequence
from importlib.resources import files
from string import Template
from typing import NamedTuple

_VIEW = "text.js", "roads.js", "gestures.js", "view.js"
_TRIP = *_VIEW, "chart.js", "trip.js"


class Page(NamedTuple):
    html: str
    policy: str
    """Its content security policy, which it also holds itself."""


def trip(title: str, data: object) -> Page:
    return _fill(title, data, "saved_trip.html", "page.css", *_TRIP, "saved_trip.js")


def day(title: str, data: object) -> Page:
    return _fill(title, data, "day.html", "page.css", "day.css", *_VIEW, "day.js")


def live() -> Page:
    scripts = *_TRIP, "service.js", "answers.js", "places.js", "link.js", "live.js"
    return _fill("Map", None, "live.html", "page.css", "live.css", *scripts, connect="'self'")


def _fill(title: str, data: object, panel: str, *parts: str, connect: str = "'none'") -> Page:
    style, script = _joined(parts, ".css"), _joined(parts, ".js")
    policy = (
        f"default-src 'none'; style-src {_hash(style)}; script-src {_hash(script)}; "
        f"connect-src {connect}; img-src data:; base-uri 'none'; form-action 'none'; "
        "require-trusted-types-for 'script'"
    )
    page = Template(_asset("frame.html")).substitute(
        policy=policy,
        panel=Template(_asset(panel)).substitute(trip=_asset("trip.html")),
        title=html.escape(title),
        style=style,
        # With no "<" in it, no id or street name can end the element that holds the data.
        data=json.dumps(data, separators=(",", ":"), allow_nan=False).replace("<", "\\u003c"),
        script=script,
    )
    return Page(page, policy)


def _joined(names: Sequence[str], suffix: str) -> str:
    return "\n".join(_asset(name) for name in names if name.endswith(suffix))


def _asset(name: str) -> str:
    return (files("surefoot_map") / "assets" / name).read_text(encoding="utf-8")


def _hash(text: str) -> str:
    return f"'sha256-{base64.b64encode(hashlib.sha256(text.encode()).digest()).decode()}'"
