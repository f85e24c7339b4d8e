"""Compares a closed form, or its edits, with all that is commonly computed from one formula."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ....model.finding.text.passages import stem
from ....model.reading.chains import subject
from ....notation.building import times
from ....notation.queries import parts
from ....notation.tree import Calculus, Name, Node, Power, children, names, substituted
from ....reasons import Reason
from ..averages.laws import value_taken
from ..closing import Closer, key_of
from ..judging import points_for
from ..limits import Descent, is_a_series
from ..points import all_of
from ..sources import Source
from ..values import is_dear
from .forms import Form
from .graph import TURNS, Values, at_turn, compiled, drawn, is_close, whole_letters
from .outcomes import Outcome, in_another, in_it, without_it
from .scalings import Scalings, limits_of, way_of

_COUNTING = re.compile(r"[jklmn](?:_|$)")
# A match must be seen at this many points. It is given up if none of so many first points shows it.
_ENOUGH = 3
_MOST_VARIABLES, _MOST_DESCENTS = 3, 6
# A form that is off by less than this share is right to leading order.
_NEAR = 0.02


class Match(NamedTuple):
    """`row` is the position of the tree among those that were tried."""

    row: int
    outcome: Outcome
    what: Reason


def has_calculus(tree: Node) -> bool:
    return any(isinstance(part, Calculus) for part in parts(tree))


def variables_of(head: Node) -> list[str]:
    """The x and the a of p(x | a), the n of p_n, and the k of P(K = k)."""
    own = children(head) if subject(head) and not isinstance(head, Power) else [value_taken(head)]
    return [each.name for each in own if isinstance(each, Name)]


class FormulaTried:
    """One of the sources, or the product of two. If `is_closed`, the other sources are put in.

    is_its_own: it gives the step's left side. letters: those of its own symbol and of its variables.
    """

    def __init__(self, form: Form, sources: Sequence[Source], group: Sequence[int], is_closed: bool) -> None:
        self._form, head, self._is_single = form, form.step.sides[0], not group[1:]
        heads, bodies = zip(*(sources[at].relation.sides for at in group), strict=True)
        arguments = [name for each in (*heads, head) for name in variables_of(each)]
        kept = arguments if head in bodies else [*arguments, key_of(head)]
        self._closer = closer = Closer(sources if is_closed else (), kept=kept, is_lenient=True)
        factors = [closer.closed(each) for each in bodies]
        self.body, self._name, self.is_its_own = times(*factors), times(*heads), heads == (head,)
        self._values = {name: closer.closed(form.closer.written[name]) for name in form.letters}
        self.used = {*closer.used, *(at for at, each in zip(group, bodies, strict=True) if each != head)}
        own, theirs = names(self.closed(form.tree)), names(self.body)
        self._new, self._gone = [x for x in own if x not in theirs], [x for x in theirs if x not in own]
        self.is_related = len(self._new) <= 1 and len(own) > len(self._new)
        likely = dict.fromkeys([*arguments, *(self._gone if len(self._gone) <= 2 else ())])
        shared = [x for x in likely if all(x in names(each) for each in factors) and not self.is_its_own]
        self._variables = shared[:_MOST_VARIABLES] if self._is_single or not is_dear(self.body) else []
        self.letters = {stem(name) for name in (*self._variables, subject(heads[0]) or "")}
        self._is_worked = self.is_its_own and has_calculus(bodies[0])
        # A form that has the formula's own symbol is no limit of it.
        self._may_tend = self._is_single and not self._new and key_of(heads[0]) not in names(form.tree)
        self._may_tend &= head not in bodies or form.step.operators == ("~",)
        whole = whole_letters(self.body, form.tree) | set(filter(_COUNTING.match, self._new))
        self._points = drawn({*theirs, *(x for each in self._values.values() for x in names(each))}, whole)
        self._exact = compiled(self.body)(self._points)
        self._known: dict[tuple[str, int], list[tuple[Outcome, np.ndarray]]] = {}

    def closed(self, tree: Node) -> Node:
        return substituted(tree, self._values)

    def values(self, points: Values | None = None) -> Values:
        """Those of the form's letters."""
        return {name: compiled(value)(points or self._points) for name, value in self._values.items()}

    def _rows(self, trees: Sequence[Node], points: Values | None = None) -> np.ndarray:
        values = self.values(points)
        return np.array([compiled(each)(values).real + np.zeros(TURNS) for each in trees])

    def is_just(self, tree: Node) -> bool:
        return bool(is_close(self._rows([tree]), self._exact).sum() >= _ENOUGH)

    def matches(self, trees: Sequence[Node], *, loosely: bool, in_limits: bool) -> Iterator[Match]:
        """`loosely` also takes an outcome's negative, inverse and complement, and needs fewer points."""
        head = self._form.step.sides[0]
        if self._form.step.operators == ("propto",):
            for x in (
                x for x in variables_of(head)[:1] if x in self._variables and (loosely or not self._is_single)
            ):
                moved = {**self._points, x: self._points[x] + 1}
                ratios = (
                    self._rows(trees) / self._rows(trees, moved),
                    self._exact / compiled(self.body)(moved),
                )
                yield from self._found(is_close(*ratios), Outcome.SHAPE, x)
            return
        if loosely or self._is_worked:
            yield from self._found(is_close(self._rows(trees), self._exact), Outcome.VALUE, "")
        rows = self._rows(trees if self._variables else ())
        for x in self._variables:
            own = np.sqrt(rows) if isinstance(head, Power) and x == subject(head) else rows
            yield from self._computed(
                np.concatenate([own, -own, 1 / own, 1 - own]) if loosely else own, x, loosely
            )
        if in_limits and self._may_tend and not is_dear(self.body, *self._values.values()):
            yield from self._asymptotes(trees, loosely)

    def _match(self, row: int, outcome: Outcome, x: str) -> Match:
        return Match(row, outcome, outcome(self._name, self._closer.as_written(Name(x))))

    def _found(self, agreements: np.ndarray, outcome: Outcome, x: str) -> Iterator[Match]:
        return (self._match(int(row), outcome, x) for row in np.nonzero(agreements.sum(axis=1) >= _ENOUGH)[0])

    def _computed(self, rows: np.ndarray, x: str, loosely: bool) -> Iterator[Match]:
        hits: Counter[tuple[int, Outcome]] = Counter()
        for turn in range(TURNS):
            if turn == _ENOUGH and not hits and (x, turn) not in self._known:
                return
            found = (
                (is_close(rows[:, turn, None], values), each) for each, values in self._outcomes(x, turn)
            )
            hits.update({(int(row), each) for fits, each in found for row in np.nonzero(fits)[0]})
        for row, outcome in sorted(hits, key=lambda each: (each[0], each[1].value)):
            if hits[row, outcome] >= _ENOUGH - loosely:
                yield self._match(row, outcome, x)

    def _outcomes(self, x: str, turn: int) -> list[tuple[Outcome, np.ndarray]]:
        if (x, turn) not in self._known:
            # Of a product, only a total is commonly taken.
            found = self._all_outcomes(x, at_turn(self._points, turn))
            kept = [
                (each, np.ravel(values)) for each, values in found if self._is_single or each is Outcome.TOTAL
            ]
            self._known[x, turn] = kept
        return self._known[x, turn]

    def _all_outcomes(self, x: str, point: Values) -> Iterator[tuple[Outcome, Any]]:
        if is_dear(self.body):
            yield Outcome.LIMIT, compiled(self.body)({**point, x: np.inf})
        elif x in self._gone:
            yield from (
                in_another(self.body, x, point, self._new[0])
                if self._new
                else without_it(self.body, x, point)
            )
        elif not self._new:
            yield from in_it(self.body, x, point)

    @cached_property
    def _scalings(self) -> Scalings:
        return Scalings(self.body, at_turn(self._points, 0), self.values)

    def _asymptotes(self, trees: Sequence[Node], loosely: bool) -> Iterator[Match]:
        """An edit must fit to its last term in balls too, where the form errs at an order that it claims."""
        scalings, left = self._scalings, _MOST_DESCENTS
        is_near = (scalings.errors(self._form.tree) < _NEAR).any(axis=0)
        for row, tree in enumerate(trees):
            for at in np.nonzero(scalings.fitting(tree))[0][:2]:
                way = way_of(scaling := scalings.all[at])
                if not loosely:
                    sets_a_letter = any(
                        x in self._gone and not isinstance(to, int) for x, to in scaling.items()
                    )
                    if sets_a_letter or (
                        is_near[at] and not is_a_series(way.of(self.closed(self._form.tree)))
                    ):
                        continue
                    if (left := left - 1) < 0:
                        return
                    descent = Descent(points_for(self._closer), way.of(self.body), way.of(self.closed(tree)))
                    if not all_of(each.trend == "agrees" for each in descent.approaches()):
                        continue
                limits = limits_of(scaling, self._closer.as_written)
                yield Match(row, Outcome.ASYMPTOTE, Outcome.ASYMPTOTE(self._name, limits))
