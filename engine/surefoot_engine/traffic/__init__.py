"""Today's traffic: updates that set, scale, close and reopen roads, and their place on disk."""

from surefoot_engine.traffic.apply import TrafficReport, apply_traffic, with_overlay
from surefoot_engine.traffic.store import restore_traffic, save_traffic
from surefoot_engine.traffic.update import TrafficRow, TrafficUpdate, parse_traffic, read_traffic

__all__ = [
    "TrafficReport",
    "TrafficRow",
    "TrafficUpdate",
    "apply_traffic",
    "parse_traffic",
    "read_traffic",
    "restore_traffic",
    "save_traffic",
    "with_overlay",
]
