"""Which policy actor has a destination."""

import hashlib
from functools import lru_cache

from surefoot.results import Place


@lru_cache(maxsize=4096)
def shard_of(destination: Place, shards: int) -> int:
    """Jump consistent hashing (Lamping and Veach, 2014): a key moves only to a new shard."""
    digest = hashlib.blake2b(str(destination).encode(), digest_size=8).digest()
    state, shard, jump = int.from_bytes(digest), 0, 0
    while jump < shards:
        shard = jump
        state = (state * 2862933555777941757 + 1) % 2**64
        jump = ((shard + 1) << 31) // ((state >> 33) + 1)
    return shard
