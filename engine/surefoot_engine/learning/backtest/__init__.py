"""Promises checked against what was observed."""
