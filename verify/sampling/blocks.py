"""Cuts a stream of draws into blocks and seeds each one, in the same way on every machine."""

import hashlib
import json
from bisect import bisect_left
from dataclasses import dataclass
from functools import cache
from numbers import Integral, Real
from typing import Any

import numpy as np

from ...numerics.model import Model, Point

FIRST_BLOCK = 16
LARGEST_BLOCK = 65536
BLOCK_SECONDS = 0.25
BLOCK_BYTES = 256e6


@dataclass(frozen=True)
class BlockLayout:
    """Blocks that grow by about a quarter of their offset until they hold `cap` draws.

    Small first blocks let an easy point stop early, and large later ones keep the overhead low.
    `starts` gives the offset of each growing block and of the first full one.
    """

    cap: int
    starts: tuple[int, ...]

    def start(self, index: int) -> int:
        growing = min(index, len(self.starts) - 1)
        return self.starts[growing] + (index - growing) * self.cap

    def count(self, index: int) -> int:
        return self.start(index + 1) - self.start(index)

    def blocks(self, draws: int) -> int:
        """How many blocks it takes to hold `draws` draws."""
        if draws <= self.starts[-1]:
            return bisect_left(self.starts, draws)
        return len(self.starts) - 1 - (self.starts[-1] - draws) // self.cap


def power_of_two(number: float) -> int:
    """The largest that is not above `number`, or 1."""
    return 1 << (int(max(1, number)).bit_length() - 1)


@cache
def growing_to(cap: int, first: int = FIRST_BLOCK, a_doubling: int = 4) -> BlockLayout:
    starts = [0]
    # Steps of a power of two put a boundary at every power of two, where staged sampling stops.
    while (count := max(first, power_of_two(starts[-1]) // a_doubling)) < cap:
        starts.append(starts[-1] + count)
    return BlockLayout(cap, tuple(starts))


def simulated_part(model: Model, point: Point) -> dict[str, Any]:
    """The point without its readout parameters, which the draws do not depend on."""
    readouts = [parameter.name for parameter in model.parameters if parameter.readout]
    return {name: value for name, value in point.items() if name not in readouts}


def layout(model: Model, point: Point) -> BlockLayout:
    """The blocks at a point. The cost is taken with nothing wanted, so that all observables share them."""
    point = simulated_part(model, point)
    if own := getattr(model.simulate, "layout", None):
        return own(point)
    by_time = BLOCK_SECONDS / max(model.cost(point, frozenset()), 1e-9)
    by_memory = max(FIRST_BLOCK, BLOCK_BYTES / max(model.memory(point), 1))
    cap = power_of_two(min(by_time, by_memory, LARGEST_BLOCK))
    # Where all the draws of a block step together, a small block takes as long as a larger one.
    least = power_of_two(
        min(getattr(model.simulate, "least_block", lambda point: 1)(point), 8 * cap, by_memory)
    )
    return growing_to(max(cap, least), least, 2) if least > FIRST_BLOCK else growing_to(cap)


def whole_blocks(model: Model, point: Point, draws: int) -> int:
    """`draws`, rounded up to the end of a block: the further draws are computed anyway."""
    blocks = layout(model, point)
    return blocks.start(blocks.blocks(draws))


def _spelling(value: Any) -> Any:
    if isinstance(value, Integral | np.bool_):
        return int(value)
    if isinstance(value, Real):
        return int(float(value)) if float(value).is_integer() else float(value)
    return value if isinstance(value, str) else repr(value)


def stream_entropy(seed: int, model: str, point: Point, stream: str) -> int:
    """128 bits that identify a stream. The order of the parameters, and 1 against 1.0, do not matter."""
    values = sorted((name, _spelling(value)) for name, value in point.items())
    text = json.dumps([int(seed), model, values, stream])
    return int.from_bytes(hashlib.sha256(text.encode()).digest()[:16])


def generator(entropy: int, index: int) -> np.random.Generator:
    """The random numbers of one block."""
    return np.random.Generator(np.random.SFC64(np.random.SeedSequence(entropy, spawn_key=(index,))))
