"""What a model declares so that it can be searched, sampled and extrapolated."""

from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY, dataclass, field
from enum import IntEnum
from math import inf
from typing import Any, Literal

import numpy as np

Point = Mapping[str, Any]
Arrays = Mapping[str, np.ndarray]
# An observable that is an array has each draw's length under its own name, and the entries under this ending.
ARRAY_ENTRIES = " entries"


class Outcome(IntEnum):
    """How one draw ended. A value that the outcome leaves undefined is NaN, never a number."""

    OK = 0
    SINGULAR = 1
    NO_SURVIVOR = 2
    NOT_CONVERGED = 3
    UNBOUNDED = 4
    UNSTABLE = 5
    CYCLING = 6
    NEVER_STOPPED = 7
    UNDEFINED = 8
    UNSETTLED = 9
    METASTABLE = 10
    UNRESOLVED = 11
    CHAOTIC = 12
    SADDLE = 13
    SENSITIVE = 14

    @property
    def message(self) -> str:
        return {
            Outcome.OK: "non-finite value",
            Outcome.SINGULAR: "singular matrix",
            Outcome.NO_SURVIVOR: "no survivor",
            Outcome.NOT_CONVERGED: "solver did not converge",
            Outcome.UNBOUNDED: "unbounded growth",
            Outcome.UNSTABLE: "interactions are not diagonally stable",
            Outcome.CYCLING: "never came to rest",
            Outcome.CHAOTIC: "moved chaotically",
            Outcome.SADDLE: "stopped at an unstable fixed point",
            Outcome.SENSITIVE: "the result depends on rounding",
            Outcome.NEVER_STOPPED: "never met a stopping condition",
            Outcome.UNDEFINED: "a rate or a law had no value",
            Outcome.UNSETTLED: "no stationary state within the limit on work",
            Outcome.METASTABLE: "rare escapes lead to another long-lived state (stop at a stated time)",
            Outcome.UNRESOLVED: "the error of the time step could not be made small",
        }[self]


@dataclass(frozen=True)
class Parameter:
    """A number in [low, high], or one of `choices`.

    With no `default` it must be given, unless it is `optional`: then only the observables that list it
    in `needs` (or `Model.validate`) ask for it. A `readout` parameter, such as the z of a resolvent,
    reaches `Observable.read` but not `Model.simulate`, so all its values share one set of draws.
    """

    name: str
    description: str
    _: KW_ONLY
    default: float | str | None = None
    low: float = -inf
    high: float = inf
    integer: bool = False
    choices: tuple[str, ...] = ()
    optional: bool = False
    readout: bool = False


@dataclass(frozen=True)
class Observable:
    """One number for each community.

    kind: "indicator" is 0 or 1, and "fraction" is a count divided by the size.
    power: the finite-size bias is expected to fall as size ** -power.
    source, read: the value is `read(arrays[source], point)`; by default it is `arrays[name]`. With a
        tuple of sources, `read` gets a tuple.
    array: a user's simulator returns a whole array of these in each draw. It can only be the source of
        another observable, whose `read` gets `Rows`. Its entries are numbered from `first`.
    needs: the optional parameters that it requires.
    controls: the name of an array (draws, k), k <= 6, whose columns have mean exactly zero by the
        ensemble's definition. They serve as control variates.
    mirror: the name of an array like `source`, taken on the antithetic community, which has the same law.
    """

    name: str
    description: str
    _: KW_ONLY
    kind: Literal["real", "complex", "indicator", "fraction"] = "real"
    power: float = 1.0
    array: bool = False
    first: int = 0
    source: str | tuple[str, ...] | None = None
    read: Callable[[Any, Point], np.ndarray] | None = None
    needs: tuple[str, ...] = ()
    controls: str | None = None
    mirror: str | None = None


def _accept(point: Point) -> str | None:
    return None


@dataclass(frozen=True, kw_only=True, eq=False)
class Model:
    """An ensemble and what can be measured on it. A module in this package lists its own in `MODELS`.

    simulate(rng, count, point, wanted): `count` independent communities, as arrays whose first axis is
        the draw. It returns the arrays named in `wanted`, and may add by-products that cost nothing, which
        other claims then share. An array must not depend, to the last bit, on what else is wanted. An
        integer array "outcome" of `Outcome` codes explains any NaN.
    cost(point, wanted): nominal seconds for one draw. It is a formula, never a timing, because it sets
        block sizes and budgets, and those must be the same on every machine.
    memory(point): bytes needed for one draw.
    sizes: where a large-size limit starts. The last is doubled when they prove too small.
    derived: further names usable in equations, as equation text in the parameters; `i` is sqrt(-1).
    validate(point): why a combination of parameters is impossible, or None.
    """

    name: str
    description: str
    size: str | None
    parameters: tuple[Parameter, ...]
    observables: tuple[Observable, ...]
    simulate: Callable[[np.random.Generator, int, Point, frozenset[str]], Arrays]
    cost: Callable[[Point, frozenset[str]], float]
    memory: Callable[[Point], float]
    sizes: tuple[int, ...] = (16, 32, 64, 128)
    derived: Mapping[str, str] = field(default_factory=dict)
    validate: Callable[[Point], str | None] = _accept

    def parameter(self, name: str) -> Parameter:
        return {parameter.name: parameter for parameter in self.parameters}[name]

    def observable(self, name: str) -> Observable:
        return {observable.name: observable for observable in self.observables}[name]
