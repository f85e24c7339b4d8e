"""What the engine asks of a sampler, and what it gets."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from ...numerics.model import Model, Point


@dataclass(frozen=True)
class Request:
    """The first `draws` draws of one stream. `point` has every default filled in, and a finite size.

    Streams with different names are independent. With `reduce_variance`, the sample also carries the
    control variates and mirrors that its observables declare.
    """

    model: Model
    point: Point
    observables: tuple[str, ...]
    draws: int
    stream: str = "main"
    reduce_variance: bool = False


@dataclass(frozen=True)
class Sample:
    """One value for each draw, by observable. `outcomes` holds each draw's `Outcome` code, if known."""

    values: Mapping[str, np.ndarray]
    outcomes: np.ndarray | None = None
    controls: Mapping[str, np.ndarray] = field(default_factory=dict)
    mirrors: Mapping[str, np.ndarray] = field(default_factory=dict)
