"""Which destinations have been asked for often of late."""

from collections.abc import Hashable

POPULAR = 4
"""A whole-map policy costs about as much as this many routes through the corridor."""
WINDOW = 1024


class Popularity:
    """Counts are halved after every `WINDOW` requests, not after some time.

    So trips to random places make nothing popular, however fast they come.
    """

    def __init__(self) -> None:
        self._counts: dict[Hashable, int] = {}
        self._since_halving = 0

    def __getitem__(self, key: Hashable) -> int:
        return self._counts.get(key, 0)

    def add(self, key: Hashable, requests: int) -> None:
        if self._since_halving >= WINDOW:
            self._counts = {k: count // 2 for k, count in self._counts.items() if count > 1}
            self._since_halving = 0
        self._counts[key] = self[key] + requests
        self._since_halving += requests

    def earns_a_place(self, key: Hashable, victim: Hashable | None) -> bool:
        """With a victim, the lead must be clear, or equals would evict each other for ever."""
        return self[key] >= POPULAR + (0 if victim is None else 2 * self[victim])
