"""What the engine asks of a sampler, and what it gets."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import KW_ONLY, dataclass, field

import numpy as np

from ...numerics.model import Model, Point

# No more draws of a stream than these are held in memory at once, if a request allows for parts.
LONGEST_PART = 2**17


@dataclass(frozen=True)
class Request:
    """The first `draws` draws of one stream. `point` has every default filled in, and a finite size.

    Streams with different names are independent. With `reduce_variance`, the sample also carries the
    control variates and mirrors that its observables declare. With `in_parts`, a long sample comes in parts.
    """

    model: Model
    point: Point
    observables: tuple[str, ...]
    draws: int
    stream: str = "main"
    reduce_variance: bool = False
    in_parts: bool = False


@dataclass(frozen=True)
class Sample:
    """One value for each draw, by observable. `outcomes` holds each draw's `Outcome` code, if known.

    If it has `later` parts, the arrays hold only its first, and `length` counts the draws of them all.
    """

    values: Mapping[str, np.ndarray]
    outcomes: np.ndarray | None = None
    controls: Mapping[str, np.ndarray] = field(default_factory=dict)
    mirrors: Mapping[str, np.ndarray] = field(default_factory=dict)
    _: KW_ONLY
    later: Callable[[], Iterator["Sample"]] | None = None
    length: int = 0

    @property
    def draws(self) -> int:
        return self.length or len(next(iter(self.values.values())))

    def parts(self) -> Iterator["Sample"]:
        yield self
        yield from self.later() if self.later else ()
