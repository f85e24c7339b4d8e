"""A claim in the form that every later stage reads."""

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from math import inf
from typing import Any

import numpy as np

from ...numerics.model import Model
from ..claim import Claim
from ..model.stated.equations import ModelEquations
from ..notation.printing import to_text
from ..notation.tree import Relation
from ..sampling.points import complete
from ..statistics.corrections import Logarithms
from .formula import Formula
from .reading import Mathematics
from .space import Point, Space, rung_of
from .statements.laws import FreeConstants, Growth
from .statements.statistic import Statistic
from .tables.groups import Groups


@dataclass(frozen=True, kw_only=True, eq=False)
class Problem:
    """A claim that has been read and found sound.

    A chain such as a = b ≈ c gives several `formulas` to measure, and `identities` between its other sides.
    `defaults` holds the model's values for the parameters that the claim leaves out.
    `defined` lists the names that the claim itself defines, as against its model.
    `stated` has the equations of `model`, if it was given as equations.
    `statistics` gives the meaning of each observable that stands for one.
    `swept` names the parameter that a crossing runs through, which is no axis of `space`.
    `vanishing` holds the first sizes of a limit towards zero. Such a size is known by its rung, a whole
    number that grows as it falls, so that every limit is one of growing numbers.
    `conclusions` has the last lines of each derivation that the draws can test. None is the claim itself.
    `claim` is carried only to be handed on to the result.
    """

    claim: Claim
    mathematics: Mathematics
    space: Space
    formulas: tuple[Formula, ...]
    identities: tuple[Relation, ...]
    defaults: Mapping[str, Any]
    defined: tuple[str, ...] = ()
    model: Model | None = None
    stated: ModelEquations | None = None
    groups: Groups | None = None
    rtol: float = 0.0
    atol: float = 0.0
    statistic: str = "mean"
    over: str | None = None
    size: str | None = None
    sizes: tuple[int, ...] = ()
    stated_power: float | None = None
    draws: Mapping[str, int] = field(default_factory=dict)
    controls: bool = True
    # The tails and the finite-size corrections of a built-in model are known. Any other's must be explored.
    is_built_in: bool = False
    # The power of its correction is taken on trust, until the sizes speak against it.
    has_known_power: bool = False
    statistics: Mapping[str, Statistic] = field(default_factory=dict)
    swept: str | None = None
    vanishing: tuple[float, ...] = ()
    law: FreeConstants | None = None
    conclusions: "tuple[tuple[Problem | None, ...], ...]" = ()

    @property
    def has_means(self) -> bool:
        """Whether the rows of its table are means with error bars, and not draws."""
        return self.groups is not None and self.groups.summary is not None

    def tolerance(self, predicted: Any) -> Any:
        return self.atol + self.rtol * np.abs(predicted)

    def ladder(self, point: Point) -> tuple[int, ...]:
        """The sizes that a limit starts from; none if `point` has a finite size."""
        if self.model is None or point.get(self.size or "") != (0 if self.vanishing else inf):
            return ()
        if self.vanishing:
            return tuple(rung_of(size, self.vanishing[0]) for size in self.vanishing)
        return self.sizes or tuple(self.model.sizes)

    def size_value(self, rung: int) -> float:
        if not self.vanishing:
            return rung
        stated = {rung_of(size, self.vanishing[0]): size for size in self.vanishing}
        return stated.get(rung) or float(f"{self.vanishing[-1] * max(stated) / rung:.12g}")

    def at_size(self, point: Point, rung: int | None) -> Point:
        return point | {self.size or "": self.size_value(rung)} if rung else point

    @property
    def far_sizes(self) -> tuple[float, float]:
        """A size close to the limit, and one that stands for the limit."""
        return (1e-20, 1e-30) if self.vanishing else (1e20, inf)

    def growth(self, formula: Formula, point: Point) -> Growth:
        assert self.law is not None and self.size is not None
        return Growth(
            formula, self.law.free, {**self.defaults, **point}, self.size, -1 if self.vanishing else 1
        )

    def drawn(self, observables: Collection[str]) -> tuple[str, ...]:
        """What must be drawn or read to measure `observables`, some of which may be statistics."""
        parts = (self.statistics[name].drawn if name in self.statistics else (name,) for name in observables)
        return tuple(dict.fromkeys(name for part in parts for name in part))

    def simulated_at(self, point: Point, observables: Collection[str], size: int | None) -> Point:
        """`point` as the model takes it."""
        assert self.model is not None
        return complete(self.model, self.at_size(point, size), tuple(observables))

    def power(self, observables: Collection[str]) -> float:
        declared = [self.model.observable(name).power for name in observables] if self.model else [1.0]
        return self.stated_power or min(declared)

    def kinds(self, observables: Collection[str]) -> set[str]:
        own = {self.statistics[name].kind for name in observables if name in self.statistics}
        plain = [name for name in observables if name not in self.statistics]
        return own | {self.model.observable(name).kind if self.model else "real" for name in plain}

    @property
    def is_random(self) -> bool:
        """False for a simulator that takes no random number, whose one value is therefore exact."""
        return getattr(self.model and self.model.simulate, "is_random", True)

    def is_certain(self, point: Point, observables: Collection[str]) -> bool:
        """Whether chance cannot touch them at this point, though the model is random."""
        test = getattr(self.model and self.model.simulate, "is_certain", None)
        if not (self.model and self.is_random and test):
            return False
        sources = {self.model.observable(name).source or name for name in self.drawn(observables)}
        return test({**self.defaults, **point}, sources)

    @property
    def logarithms(self) -> Logarithms:
        """Whether to expect corrections in log(size), going by the simulator's code and by the equation."""
        if getattr(self.model and self.model.simulate, "scales_by_logarithm", False):
            return "certain"
        mention = re.compile(rf"\b(log\d*|ln)\([^()]*\b{re.escape(self.size or '')}\b")
        return "likely" if any(mention.search(to_text(f.relation)) for f in self.formulas) else "unlikely"

    def is_bounded(self, observables: Collection[str]) -> bool:
        """Whether no rare draw could move them far. A count that has always been 0 or 1 still might."""
        return self.kinds(observables) <= {"indicator", "fraction", "rank"}
