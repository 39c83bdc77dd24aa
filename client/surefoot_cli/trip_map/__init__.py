"""One trip as a web page that needs nothing but itself."""

from surefoot_cli.trip_map.page import frontier_for_map, render_map

__all__ = ["frontier_for_map", "render_map"]
