"""How far the edits of an equation miss the measurements: its power if it agrees, its repair if not."""

from collections.abc import Collection, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from heapq import nsmallest
from itertools import count

import numpy as np

from ...edits import moves, neighbours, omissions
from ...edits.moves import Move
from ...edits.neighbours import Edit
from ...errors import NotationError
from ...evaluation.evaluate import Compiled, compile_numpy
from ...model.meanings.choices import Undetermined
from ...notation.queries import rewritten
from ...notation.tree import Name, Node, Relation, names
from ...processes.garbage import collecting_seldom
from ...search.findings import Finding
from ...simulations.slips.coincidence import chance_of_fit
from ...simulations.slips.rough_misfit import Batch, Miss
from .probes import Probe, Shape

_MOST_ALTERATIONS, _MOST_INSERTIONS, _PIECES_A_GAP = 600, 400, 40
# An edit that is dearer than this is no near one.
_NEAR = 3.45


def edits_of(
    skeleton: Relation,
    symbols: Sequence[str],
    sides: Sequence[int],
    measured: Collection[str] = (),
    *,
    inserting: bool,
) -> list[Edit]:
    """The simplest first. Any of `symbols` may be brought in, but no `measured` one into an exponent."""
    places = [site for site in moves.sites(skeleton) if site.path[0] in sides]
    altered = neighbours.alterations(skeleton, places, symbols, measured)
    whole = len(sides) == len(skeleton.sides)
    found = nsmallest(_MOST_ALTERATIONS, (m for m in altered if whole or m.site.path), key=neighbours.cost_of)
    if inserting:
        found += nsmallest(_MOST_INSERTIONS, _insertions(places, symbols, measured), key=neighbours.cost_of)
    return [edit for edit in neighbours.realised(skeleton, found) if inserting or edit.cost <= _NEAR]


def _insertions(
    places: Sequence[moves.Site], symbols: Sequence[str], measured: Collection[str]
) -> Iterator[Move]:
    for gap in omissions.gaps(places, symbols, measured):
        yield from (gap.filled(piece, sign) for piece in gap.pieces[:_PIECES_A_GAP] for sign in (1, -1))


@lru_cache(maxsize=2 * _MOST_ALTERATIONS)
def _sides(shape: Shape, skeleton: Relation, leaves: tuple[tuple[str, Node], ...]) -> list[Compiled]:
    """Compiled once for all the points and levels of a test."""
    return [compile_numpy(side) for side in shape.sides(skeleton, dict(leaves))]


@dataclass(frozen=True, eq=False)
class Gauge:
    """What was found at one probe when `judged` was tested. A relative tolerance is a share of `scale`."""

    probe: Probe
    finding: Finding
    judged: Relation
    scale: float
    _leaves: dict[str, Node] = field(default_factory=dict, init=False)

    @cached_property
    def _rows(self) -> dict[str, np.ndarray]:
        """The measured values, then each moved by its half-width, and last all names moved a little."""
        evidence = self.finding.evidence[0]
        rows = [evidence.values, *(evidence.shifted((part, 1)) for part in evidence.widths)]
        columns = {name: [np.real(row[name]) for row in rows] for name in evidence.values}
        columns |= {name: [value] * len(rows) for name, value in self.probe.values.items()}
        fixed = [
            name
            for name in columns
            if name.startswith("the ") or columns[name][0] % 1 == 0 != columns[name][0]
        ]
        moved = {name: 0.97 - 0.013 * at for at, name in enumerate(sorted(columns)) if name not in fixed}
        last = {
            name: (own[0] * moved[name] or 0.1) if name in moved else own[0] for name, own in columns.items()
        }
        return {name: np.array([*own, last[name]]) for name, own in columns.items()}

    def _hoisted(self, tree: Node, name: str) -> Node:
        """With a name and a row for each part that has a value already, so that no edit computes it again."""
        numbers = count()

        def named(part: Node) -> Node | None:
            if not (names(part) and self._rows.keys() >= set(names(part))):
                return None
            self._rows[key := f"{name} #{next(numbers)}"] = compile_numpy(part)(self._rows)
            return Name(key)

        return rewritten(tree, named)

    def _leaf(self, name: str) -> Node:
        if name not in self._leaves:
            self._leaves[name] = self._hoisted(self.probe.closed[name], name)
        return self._leaves[name]

    @cached_property
    def _shape(self) -> Shape:
        shape = self.probe.shape
        return replace(shape, share=shape.share and self._hoisted(shape.share, "the share"))

    def gaps(self, skeleton: Relation) -> np.ndarray:
        """Measured - predicted, in each row. It is NaN where the equation has no value."""
        found = np.full(len(self.finding.evidence[0].widths) + 2, np.nan)
        with suppress(Undetermined, NotationError, KeyError, ValueError), np.errstate(all="ignore"):
            leaves = tuple((name, self._leaf(name)) for name in names(skeleton) if name in self.probe.closed)
            own = _sides(self._shape, skeleton, leaves)
            measured, predicted = (side(self._rows) for side in own)
            gap = measured - predicted
            found[:] = np.where((np.imag(gap) == 0) & np.isfinite(gap), np.real(gap), np.nan)
        return found

    @cached_property
    def original(self) -> np.ndarray:
        return self.gaps(self.probe.test.skeleton)

    @cached_property
    def _changes(self) -> np.ndarray:
        gaps = self.gaps(self.judged)
        return gaps[1:-1] - gaps[0]

    def width(self, gaps: np.ndarray) -> float:
        """Of the interval for an edit. The judged one's counts the covariances, which helps similar edits."""
        changes = gaps[1:-1] - gaps[0]
        low, high = self.finding.result.interval
        own = max(high - self.finding.result.measured.real, self.finding.result.measured.real - low)
        return float(np.fmin(np.abs(changes).sum(), own + np.abs(changes - self._changes).sum()))

    def is_same(self, gaps: np.ndarray) -> bool:
        """Whether an edit is the equation itself, in other words, or holds whatever is measured."""
        rounding = 1e-7 * (self.scale + np.abs(self.original[[0, -1]]))
        is_equal = np.abs(np.abs(gaps[[0, -1]]) - np.abs(self.original[[0, -1]])) <= rounding
        return bool(is_equal.all() or (np.abs(gaps[[0, -1]]) <= 1e-7 * self.scale).all())

    def tells_apart(self, gaps: np.ndarray) -> bool:
        return not abs(gaps[0]) <= abs(self.original[0]) + self.width(gaps) + 1e-7 * self.scale

    def prefers(self, gaps: np.ndarray) -> bool:
        return abs(gaps[0]) + 2 * self.width(gaps) + 1e-7 * self.scale < abs(self.original[0]) / 2


@collecting_seldom()
def surviving(edits: Sequence[Edit], gauges: Sequence[Gauge], *, is_rough: bool) -> list[Edit]:
    """The edits that agree as well as the equation does. If that `is_rough`, also those that agree better."""
    found = []
    for edit in edits:
        is_same, is_told_apart = True, False
        for gauge in gauges:
            gaps = gauge.gaps(edit.relation)
            if is_rough and gauge.prefers(gaps) and not gauge.is_same(gaps):
                is_same = is_told_apart = False
                break
            is_same &= gauge.is_same(gaps)
            is_told_apart |= gauge.tells_apart(gaps)
            if is_told_apart and not (is_rough and abs(gaps[0]) < 0.1 * gauge.scale):
                break
        found += [] if is_same or is_told_apart else [edit]
    return found


@dataclass(frozen=True, eq=False)
class Misfits:
    """The edits of an equation that disagrees. An edit fits within `rtol`, or a `share` of its gap."""

    edits: Sequence[Edit]
    gauges: Sequence[Gauge]
    rtol: float
    share: float = 0.0

    def _tolerance(self, gauge: Gauge) -> float:
        return max(self.rtol * gauge.scale, self.share * min(abs(gauge.original[0]), gauge.scale / 2))

    def fits(self, edit: Edit) -> bool:
        for gauge in self._worst_first:
            gaps = gauge.gaps(edit.relation)
            if not abs(gaps[0]) <= gauge.width(gaps) + self._tolerance(gauge):
                return False
        return not all(gauge.is_same(gauge.gaps(edit.relation)) for gauge in self.gauges)

    @cached_property
    def _worst_first(self) -> list[Gauge]:
        return sorted(self.gauges, key=lambda gauge: -np.nan_to_num(gauge.finding.near / (gauge.scale or 1)))

    def chance(self, edit: Edit) -> float:
        """That an edit as simple would fit as well if the equation were simply wrong."""
        at_each_point = {tuple(gauge.probe.point.values()): gauge for gauge in reversed(self._worst_first)}
        usable = [gauge for gauge in at_each_point.values() if np.isfinite(gauge.original[0])]
        return chance_of_fit(replace(self, gauges=usable), edit) if usable else 1.0  # pyright: ignore[reportArgumentType]

    # What `chance_of_fit` asks of a sieve.

    @property
    def points(self) -> list[dict[str, int]]:
        return [{"rank": rank} for rank in range(len(self.gauges))]

    @property
    def original(self) -> np.ndarray:
        return np.array([gauge.original[0] for gauge in self.gauges])

    @property
    def size(self) -> np.ndarray:
        return np.array([gauge.scale for gauge in self.gauges])

    def miss(self, relation: Relation) -> Miss:
        gaps = [gauge.gaps(relation) for gauge in self.gauges]
        rows = [(own[0], g.width(own), self._tolerance(g)) for g, own in zip(self.gauges, gaps, strict=True)]
        return Miss(*np.array(rows).T[:, None])

    def batches(self, dearest: float) -> Iterator[Batch]:
        own = [edit for edit in self.edits if edit.cost <= dearest]
        differences = np.array([[gauge.gaps(edit.relation)[0] for gauge in self.gauges] for edit in own])
        nothing = np.zeros_like(differences)
        yield Batch(np.array([edit.cost for edit in own]), Miss(differences, nothing, nothing), None)  # pyright: ignore[reportArgumentType]
