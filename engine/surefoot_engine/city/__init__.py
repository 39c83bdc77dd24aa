"""A generated city, for the demo, for tests, and for benchmarks at any size."""

from surefoot_engine.city.city import City, generate_city

__all__ = ["City", "generate_city"]
