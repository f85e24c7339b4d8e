"""How far each of many thousand edits misses the measurements, roughly and all at once."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property, reduce
from math import inf

import numpy as np

from ...edits import moves, neighbours, omissions
from ...edits.moves import Move
from ...notation.tree import Name, Node, Path, Relation, children, names, replaced
from ...problem.formula import Formula
from ...problem.prepare import Problem
from ...search.findings import Evidence, Finding
from .point_arrays import Columns, NewCall

_HOLE = "?"
_MOST_POINTS = 14
# In a longer equation, lost terms and factors are not sought.
_MOST_PLACES = 250
_STEP = 1e-6
_LINEAR = 0.2
# What doubles may lose in a long formula.
_ROUNDING = 1e-9


@dataclass(frozen=True)
class Miss:
    """Measured - predicted, the half-width of its interval and its tolerance, as arrays (edits, points)."""

    difference: np.ndarray
    width: np.ndarray
    tolerance: np.ndarray

    @property
    def fits(self) -> np.ndarray:
        """For each edit, whether no interval lies outside the tolerance. An edit with no value does not."""
        slack = self.tolerance + self.width
        return np.all((np.abs(self.difference) <= slack) & np.isfinite(slack), axis=-1)


@dataclass(frozen=True)
class Batch:
    """Edits at one place. `move` writes one of them out, which is needed only for the few that fit."""

    costs: np.ndarray
    miss: Miss
    move: Callable[[int], Move]


class Sieve:
    """Judges edits in bulk. An implicit equation takes one Newton step from the measurement.

    So no root is sought, and every edit at one place is a row of one array.
    """

    def __init__(
        self, problem: Problem, formula: Formula, findings: Sequence[Finding], judged: Formula
    ) -> None:
        """`findings` are those of `judged`, which is `formula` or an edit of it."""
        chosen = _chosen(findings)
        evidence = [item for _, item in chosen]
        self._values: dict[int, tuple[Node, np.ndarray | None]] = {}
        self._relation, self._tolerance = formula.relation, problem.tolerance
        self._symbols = editable_symbols(problem, formula)
        self._measured = [name for name in self._symbols if formula.scope.measures(Name(name))]
        side = formula.form.measured
        subject = side.name if isinstance(side, Name) and side.name in formula.observables else None
        self._predicting = 0 if side is formula.relation.sides[1] else 1
        blocks = [[item.values for item in evidence]]
        self._subject = self._own_width = None
        if subject:
            self._subject = np.array([item.values[subject] for item in evidence])
            self._step = _STEP * np.where(self._subject == 0, 1, np.abs(self._subject))
            moved = self._subject + self._step
            blocks.append([{**item.values, subject: x} for item, x in zip(evidence, moved, strict=True)])
        if subject and len(formula.observables) == 1:
            self._own_width = np.array([np.hypot.reduce([0.0, *item.widths.values()]) for item in evidence])
        else:
            blocks += [[item.shifted((part, 1)) for item in evidence] for part in evidence[0].widths]
        self._shape = len(blocks), len(evidence)
        points = [item.point for item in evidence]
        self._columns = Columns(problem, formula, points, blocks, symbols=self._symbols)
        self._floor, self._usable = np.zeros(len(evidence)), np.ones(len(evidence), dtype=bool)
        self._judged: tuple[np.ndarray, np.ndarray] | None = None
        alike = side == judged.form.measured if subject else not isinstance(judged.form.measured, Name)
        if self._own_width is None and alike:
            # The findings' widths count the covariance of the observables, which helps similar edits.
            difference, predicted, changes = self._linearised(judged.relation, None)
            linear = subject is None or np.abs(difference) <= _LINEAR * np.abs(predicted)
            self._judged = np.where(linear, [finding.width for finding, _ in chosen], inf), changes
        difference = self.miss(formula.relation).difference[0]
        # Doubles may fail at a removable singularity that the full check handled. Such points say nothing.
        self._usable = np.isfinite(difference)
        self._floor = _ROUNDING * np.abs(difference)
        self.original = difference[self._usable]
        self.points = [point for point, usable in zip(points, self._usable, strict=True) if usable]

    @cached_property
    def size(self) -> np.ndarray:
        """The magnitude of what is measured at each point."""
        if self._subject is not None:
            return np.abs(self._subject[self._usable])
        with np.errstate(all="ignore"):
            side = self._spread(self._columns.of(self._relation.sides[1 - self._predicting]))
        return np.abs(side[0, 0, self._usable])

    def miss(self, relation: Relation, hole: np.ndarray | None = None) -> Miss:
        difference, predicted, changes = self._linearised(relation, hole)
        with np.errstate(all="ignore"):
            width = np.abs(changes).sum(axis=1) if self._own_width is None else self._own_width
            if self._judged:
                width = np.fmin(width, self._judged[0] + np.abs(changes - self._judged[1]).sum(axis=1))
            tolerance = self._tolerance(predicted) + _ROUNDING * np.abs(predicted) + self._floor
        return Miss(*(part[:, self._usable] for part in np.broadcast_arrays(difference, width, tolerance)))

    def _linearised(self, relation: Relation, hole: np.ndarray | None) -> tuple[np.ndarray, ...]:
        """Measured - predicted, predicted, and how the first changes with a half-width of each component."""
        with np.errstate(all="ignore"):
            sides = [self._spread(self._columns.of(side, {_HOLE: hole})) for side in relation.sides]
            residual = sides[0] - sides[1]
            difference, changes = residual[:, 0], residual[:, 1:] - residual[:, :1]
            if self._subject is None:
                return difference, sides[self._predicting][:, 0], changes
            slope = changes[:, :1] / self._step
            difference = difference / slope[:, 0]
            return difference, self._subject - difference, changes[:, 1:] / slope

    def _spread(self, values: np.ndarray) -> np.ndarray:
        """The values, broadcast to the shape (edits, blocks, points)."""
        rows = self._shape[0] * self._shape[1]
        return np.broadcast_to(values, (*values.shape[:-1], rows)).reshape(-1, *self._shape)

    def batches(self, dearest: float = inf) -> Iterator[Batch]:
        """Every candidate repair that costs no more than `dearest`."""
        places = moves.sites(self._relation)
        by_place: dict[Path, list[Move]] = {}
        for move in neighbours.alterations(self._relation, places, self._symbols, self._measured):
            if neighbours.cost_of(move) <= dearest:
                by_place.setdefault(move.site.path[: move.site.sealed or None], []).append(move)
        for move in by_place.pop((), []):
            with suppress(NewCall):
                yield Batch(np.array([neighbours.cost_of(move)]), self.miss(move.node), [move].__getitem__)
        for path, group in by_place.items():
            kept, values = self._evaluated([self._whole(path, move) for move in group])
            chosen = [group[index] for index in kept]
            yield from self._batch(
                path, values, np.array([*map(neighbours.cost_of, chosen)]), chosen.__getitem__
            )
        if dearest >= moves.COSTS["coefficient"] and len(places) <= _MOST_PLACES:
            yield from self._insertions([place for place in places if not place.sealed], dearest)

    def _whole(self, path: Path, move: Move) -> Node:
        """What stands at `path` after a move there, or after one inside the integral that is there."""
        node = reduce(lambda parent, index: children(parent)[index], path, self._relation)
        return replaced(node, move.site.path[len(path) :], move.node)

    def _insertions(self, places: Sequence[moves.Site], dearest: float) -> Iterator[Batch]:
        lists: dict[int, tuple[list[omissions.Insertion], np.ndarray, np.ndarray]] = {}
        for gap in list(omissions.gaps(places, self._symbols, self._measured)):
            if id(gap.pieces) not in lists:
                cheap = [piece for piece in gap.pieces if moves.COSTS["factor"] + piece.surcharge <= dearest]
                kept, values = self._evaluated([piece.node for piece in cheap])
                pieces = [cheap[index] for index in kept]
                lists[id(gap.pieces)] = pieces, np.array([piece.surcharge for piece in pieces]), values
            pieces, surcharges, values = lists[id(gap.pieces)]
            costs = gap.cost + neighbours.place_cost(gap.site) + surcharges
            count = np.searchsorted(costs, dearest, side="right")
            for sign in (1, -1):
                with np.errstate(all="ignore"):
                    own, part = self._columns.of(gap.site.node), values[:count]
                    filled = (
                        own + sign * part if gap.kind == "term" else own * part if sign > 0 else own / part
                    )

                def move(
                    index: int, gap: omissions.Gap = gap, sign: int = sign, pieces: list = pieces
                ) -> Move:
                    return gap.filled(pieces[index], sign)

                yield from self._batch(gap.site.path, filled, costs[:count], move)

    def _evaluated(self, nodes: Sequence[Node]) -> tuple[list[int], np.ndarray]:
        """Which of `nodes` can be evaluated, and their values."""
        zeros = np.zeros(self._shape[0] * self._shape[1])
        with np.errstate(all="ignore"):
            for node in nodes:
                if id(node) not in self._values:
                    try:
                        self._values[id(node)] = node, self._columns.of(node) + zeros
                    except NewCall:
                        self._values[id(node)] = node, None
        values = [self._values[id(node)][1] for node in nodes]
        kept = [index for index, value in enumerate(values) if value is not None]
        return kept, np.array([values[index] for index in kept]).reshape(-1, len(zeros))

    def _batch(
        self, path: Path, values: np.ndarray, costs: np.ndarray, move: Callable[[int], Move]
    ) -> Iterator[Batch]:
        if len(costs):
            with suppress(NewCall):
                yield Batch(costs, self.miss(replaced(self._relation, path, Name(_HOLE)), values), move)


def _chosen(findings: Sequence[Finding]) -> list[tuple[Finding, Evidence]]:
    """The findings to judge edits at: the plainest failures, and an even spread of the rest."""
    worst = sorted(findings, key=lambda finding: -finding.in_tolerances(finding.near))[:2]
    rest = [(f, item) for f in findings for item in f.evidence[any(f is other for other in worst) :]]
    spread = np.linspace(0, len(rest) - 1, min(len(rest), _MOST_POINTS - len(worst))).round()
    return [*((finding, finding.evidence[0]) for finding in worst), *(rest[int(index)] for index in spread)]


def editable_symbols(problem: Problem, formula: Formula) -> tuple[str, ...]:
    """The names that a repair may bring in: those of the equation, and whatever else the claim declares."""
    scope, axes = formula.scope, problem.space.axes
    numeric = [a.name for a in axes if not any(isinstance(v, str) or v == inf for v in a.values)]
    valued = {name for name, value in problem.defaults.items() if not isinstance(value, str)}
    valued |= {*numeric, *formula.observables, *scope.definitions, *scope.unknowns}
    valued |= set(scope.reach(formula.relation))
    declared = (*problem.defined, *scope.unknowns)
    # A Python function that the equation does not use has not been tried at these points.
    uncalled = {name for name, node in scope.definitions.items() if scope.python_calls(node)}
    valued -= uncalled - set(scope.reach(formula.relation))
    extra = [name for name in declared if set(scope.reach(Name(name))) <= valued]
    return tuple(dict.fromkeys((*names(formula.relation), *numeric, *extra)))
