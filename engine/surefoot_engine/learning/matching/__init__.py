"""Matches GPS traces to the map, and cuts them into drives and timed stretches."""
