"""A road network: its topology, its travel times, and places on it."""
