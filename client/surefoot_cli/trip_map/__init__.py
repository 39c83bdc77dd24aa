"""One trip, or a day of tours, as a web page that needs nothing but itself."""

from surefoot_cli.trip_map.day import Round, render_day
from surefoot_cli.trip_map.trip import frontier_for_map, render_map

__all__ = ["Round", "frontier_for_map", "render_day", "render_map"]
