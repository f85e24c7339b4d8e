"""A user's simulator as a `Model.simulate`, whether it is a Python function or another program."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field
from typing import Any, ClassVar, Protocol

import numpy as np

from ....numerics.model import Arrays, Point
from ...errors import SimulatorError
from ..blocks import BlockLayout
from ..tasks import UNTRACKED
from .draw_cost import DrawCost
from .file_reads import has_lost_sight
from .project import File, Inventory, Project
from .returned import Shape, array_name, arrays_of
from .surroundings import Surroundings

USE_RNG = "Take every random number from the generator that is passed in, as in rng.normal(size=n)"


class DrawSource(Protocol):
    """Gives draws as they come. It runs in its `project`'s process, if it has one."""

    @property
    def project(self) -> Project | None: ...

    def columns(
        self, rng: np.random.Generator, count: int, point: Point, cost: DrawCost
    ) -> Mapping[str, Any]:
        """For each observable that every draw has, its `count` values."""
        ...

    def layout(self, point: Point, cost: DrawCost) -> BlockLayout:
        """Never by the time that a draw takes, so that an estimate of that cannot change the draws."""
        ...

    def blamed(self, problem: str) -> SimulatorError: ...


@dataclass(frozen=True)
class TrialResult:
    """What trial draws showed.

    `unseeded` names the observables that differed between two draws with one seed, and `readouts` the
    parameters that the simulator does not take. `inventory` is there if the draws may be cached.
    """

    shapes: dict[str, Shape]
    cost: DrawCost
    inventory: Inventory | None
    readouts: frozenset[str]
    unseeded: frozenset[str] = frozenset()
    integers: frozenset[str] = frozenset()
    is_random: bool = True
    holds_arrays: bool = False


@dataclass(frozen=True)
class OwnSimulator:
    """Two that compare equal share their draws.

    `travels` is false for a function that works only in the process that defined it. `surroundings` are
    there if it may read files unseen. `surprises` gets an entry once it has read what its trial did not.
    """

    name: str
    version: Hashable
    source: DrawSource = field(compare=False, repr=False)
    found: TrialResult = field(compare=False, repr=False)
    fingerprint: str | None = field(compare=False)
    travels: bool = field(compare=False)
    surroundings: Surroundings | None = field(default=None, compare=False, repr=False)
    scales_by_logarithm: bool = field(default=False, compare=False)
    surprises: set[str] = field(default_factory=set, compare=False, repr=False)
    takes_any_value: ClassVar[bool] = True

    @property
    def home(self) -> Hashable:
        return self.source.project and self.source.project.home

    @property
    def files(self) -> tuple[File, ...]:
        return self.source.project.files if self.source.project else ()

    @property
    def is_random(self) -> bool:
        return self.found.is_random

    @property
    def starts_a_program(self) -> bool:
        return not hasattr(self.source, "batch")

    @property
    def shares_calls(self) -> bool:
        """Whether one call makes many draws, so that the first few cannot be had alone."""
        return bool(getattr(self.source, "batch", True))

    @property
    def dearest(self) -> float:
        """Nominal seconds for a draw at the dearest corner of the claim's ranges."""
        return max(corner.seconds for corner in self.found.cost.corners)

    def layout(self, point: Point) -> BlockLayout:
        return self.source.layout(point, self.found.cost)

    def bytes_a_draw(self, point: Point) -> float:
        return 8 * self.found.cost.numbers(point)

    def is_current(self) -> bool:
        """Whether the files that it reads are still those that were fingerprinted."""
        return all(part.is_unchanged() for part in (self.source.project, self.surroundings) if part)

    def __call__(self, rng: np.random.Generator, count: int, point: Point, wanted: frozenset[str]) -> Arrays:
        source, unseeded = self.source, self.found.unseeded
        if wanted & unseeded:
            raise source.blamed(f'"{min(wanted & unseeded)}" differs between draws with one seed. {USE_RNG}')
        columns, arrays = source.columns(rng, count, point, self.found.cost), {}
        for name, shape in self.found.shapes.items():
            try:
                if name not in columns:
                    raise SimulatorError(f'some draws have no "{name}". Give NaN where it is undefined')
                if name not in unseeded:
                    arrays |= arrays_of(name, shape, columns[name])
            except SimulatorError as error:
                if array_name(name) in wanted:
                    raise source.blamed(str(error)) from None
        if source.project and (
            source.project.has_read_others() or (has_lost_sight() and not self.surroundings)
        ):
            arrays[UNTRACKED] = np.ones(count, bool)
        return arrays
