"""Draws a few of a stream's cached draws again, which catches the changes that no digest of files can."""

import logging
import threading
from collections import Counter
from collections.abc import Iterable
from contextlib import closing
from dataclasses import replace

import numpy as np

from ...numerics.model import ARRAY_ENTRIES
from .block_sources import DrawStream, Supply
from .blocks import BlockLayout
from .cache.disk import DiskCache
from .tasks import UNTRACKED, Block

# Of the cached draws. A change that touches few draws matters only where there are many.
_SHARE = 1 / 32
_FEWEST = 2
_SHORT_STARTS = 3


def _agree(fresh: Block, cached: Block) -> bool:
    """Not to the last bit, since iterative eigensolvers start from random vectors of their own."""
    for name in fresh.keys() & cached.keys():
        new, old = fresh[name], cached[name][: len(fresh[name])]
        scale = np.max(np.abs(old[np.isfinite(old)]), initial=0)
        if new.shape != old.shape or not np.allclose(new, old, 1e-9, min(1e-12 * scale, 1e-12), True):
            return False
    return True


class Recheck:
    """Thread-safe. Each stream of a user's simulator is vetted once, before its cached draws are used."""

    def __init__(self, supply: Supply, disk: DiskCache | None) -> None:
        self._supply, self._disk = supply, disk
        self._vetted: set[DrawStream] = set()
        self._stale: set[bytes] = set()
        self._starts = Counter[bytes]()
        self._lock = threading.Lock()

    def vet(self, streams: Iterable[DrawStream]) -> None:
        doubtful = [s for s in streams if s.address and s not in self._vetted and not s.is_built_in]
        if not (self._disk and doubtful):
            return
        cached = dict(self._sample(stream, self._disk) for stream in doubtful)
        needs = {
            twin: {index: frozenset(block) - {"outcome", UNTRACKED} for index, block in blocks.items()}
            for twin, (_, blocks) in cached.items()
        }
        with closing(self._supply.blocks(needs, keep=False)) as fresh:
            for twin, index, block in fresh:
                stream, blocks = cached[twin]
                if not _agree(block, blocks[index]):
                    self._discard(stream, self._disk)
        self._vetted.update(doubtful)

    def _sample(
        self, stream: DrawStream, disk: DiskCache
    ) -> tuple[DrawStream, tuple[DrawStream, dict[int, Block]]]:
        """The blocks to compare, under a twin of the stream that knows nothing of the disk."""
        assert stream.address
        twin, blocks, extent = replace(stream, address=None), {}, disk.extent(stream.address)
        if extent == 1 and getattr(stream.simulate, "starts_a_program", False):
            # To start it again for every short stream would cost as much as the cache saves.
            self._starts[stream.address[:16]] += 1
            extent = self._starts[stream.address[:16]] <= _SHORT_STARTS
        if not extent:
            return twin, (stream, blocks)
        draws = max(_FEWEST, int(_SHARE * stream.layout.start(extent)))
        for index, block in disk.load(stream.address, range(stream.layout.blocks(draws))):
            blocks.setdefault(index, {}).update(block)
        # Draws that often coincide, as counts do, would agree by chance.
        first = blocks.get(0, {})
        distinct = all(
            len(np.unique(first[name])) == len(first[name])
            for name in first
            if name + ARRAY_ENTRIES not in first
        )
        if distinct and draws < stream.layout.count(0) and not getattr(stream.simulate, "shares_calls", True):
            twin = replace(twin, cap=draws, layout=BlockLayout(draws, (0,)))
        return twin, (stream, blocks)

    def _discard(self, stream: DrawStream, disk: DiskCache) -> None:
        assert stream.address
        with self._lock:
            if stream.address[:16] not in self._stale:
                self._stale.add(stream.address[:16])
                disk.discard(stream.address)
                logging.getLogger("ecoverify").warning(
                    "%s no longer gives the draws in the cache, so they are drawn again.", stream.model.name
                )
