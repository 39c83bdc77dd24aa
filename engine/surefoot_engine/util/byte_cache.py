"""A least-recently-used cache, bounded in bytes."""

import threading
from collections import OrderedDict
from collections.abc import Hashable
from typing import Generic, TypeVar

Key = TypeVar("Key", bound=Hashable)
Value = TypeVar("Value")


class ByteCache(Generic[Key, Value]):
    """Safe to share between threads."""

    def __init__(self, capacity_bytes: int) -> None:
        self.capacity_bytes = capacity_bytes
        self.used_bytes = 0
        self._entries: OrderedDict[Key, tuple[Value, int]] = OrderedDict()
        self._lock = threading.RLock()

    def __len__(self) -> int:
        return len(self._entries)

    def keys(self) -> list[Key]:
        """The least recently used first."""
        with self._lock:
            return list(self._entries)

    def get(self, key: Key) -> Value | None:
        with self._lock:
            if key not in self._entries:
                return None
            self._entries.move_to_end(key)
            return self._entries[key][0]

    def put(self, key: Key, value: Value, nbytes: int) -> list[Key]:
        """Keeps `value` unless it is larger than the whole cache, and returns the keys evicted."""
        if nbytes > self.capacity_bytes:
            return []
        with self._lock:
            self.discard(key)
            self._entries[key] = value, nbytes
            self.used_bytes += nbytes
            evicted = []
            while self.used_bytes > self.capacity_bytes:
                evicted.append(next(iter(self._entries)))
                self.discard(evicted[-1])
            return evicted

    def discard(self, key: Key) -> None:
        with self._lock:
            if key in self._entries:
                self.used_bytes -= self._entries.pop(key)[1]
