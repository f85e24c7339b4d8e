"""A step about random matrices, frozen as an obligation."""

from dataclasses import dataclass
from importlib import import_module
from typing import NamedTuple

from ...notation.tree import Relation
from ..obligations import Answer
from .meanings import StatedMatrices


class Spectral(NamedTuple):
    """The left side is an eigenvalue of the first of `matrices`, unless that is only a guess and fails."""

    kind: str
    side: int
    matrices: tuple[str, ...]
    is_named: bool


@dataclass(frozen=True, kw_only=True)
class MatrixResult:
    """One link of a chain, as written and then in its other readings.

    conditions: what its own sentence says of the parameters.
    is_loose: it may be about another case, so only a small edit that mends it shows a slip.
    is_finite: its sentence speaks of a finite size.
    """

    at: int
    steps: tuple[Relation, ...]
    stated: StatedMatrices
    used: tuple[int, ...]
    conditions: tuple[Relation, ...]
    spectral: Spectral | None
    may_convict: bool
    is_loose: bool
    is_finite: bool


@dataclass(frozen=True)
class MatrixResults:
    results: tuple[MatrixResult, ...]

    def check(self) -> tuple[Answer, ...]:
        # The theory needs SymPy, which only a worker should have to load.
        return tuple(filter(None, map(import_module(f"{__package__}.judging").answer_to, self.results)))
