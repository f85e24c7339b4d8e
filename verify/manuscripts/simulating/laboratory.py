"""Measures probes with the engine of claims: its sampler and cache, its stages, intervals and limits."""

from collections.abc import Mapping, MutableMapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from math import nan
from typing import Any

import numpy as np

from ....numerics.model import Model, Observable
from ...claim import Claim
from ...evaluation.evaluate import compile_numpy
from ...model.meanings.choices import Undetermined
from ...model.meanings.vocabulary import Vocabulary
from ...notation.printing import to_text
from ...notation.tree import Node, Relation
from ...problem.formula import Form, Formula
from ...problem.prepared import Problem
from ...problem.reading import Mathematics
from ...problem.scope import Scope
from ...problem.space import Space
from ...sampling.request import Request, Sample
from ...sampling.rows import Rows
from ...search.findings import Finding
from ...settings import Settings
from ...simulations.measuring.staging import Fetch, Stages
from ...statistics.stopping import Spending
from .apparatus import Apparatus
from .near_edits import Gauge
from .probes import Point, Probe
from .quantities import Quantity

# The share of a claim's budget that one comparison may spend: at the point that decides, and at any other.
_DECIDING, _ASIDE = 1 / 24, 1 / 96
# A step is judged at up to three points, at two tolerances.
_LOOKS_A_PROBE = 6
# The first look, for a single system and for each size of a large one. It shows the tails.
_FIRST_DRAWS, _FIRST_AT_A_SIZE, _SURE_DRAWS = 2048, 32, 12
# Small systems are the cheapest for what they show. The planner moves up if they misbehave.
_SIZES = (16, 32, 64, 128)
_PILOT_DRAWS, _PILOT_AT_A_SIZE, _PILOT_SIZE = 2048, 16, 128
# The relative step of a derivative by a parameter: where each value is exact, and where it is noisy.
_EXACT_STEP, _NOISY_STEP = 1e-4, 0.1


@dataclass(frozen=True, eq=False)
class _Comparison(Formula):
    """Two sides as they stand, in doubles. `fixed` has the values of the names that are no parameters."""

    fixed: Mapping[str, float] = field(default_factory=dict)

    @cached_property
    def form(self) -> Form:
        return Form(self.relation.sides[0], self.relation.sides[1])

    @cached_property
    def observables(self) -> tuple[str, ...]:
        # All of the probe's, so that what is found can judge other edits too.
        return self.scope.observables

    def uses(self, name: str | None) -> bool:
        return False

    @cached_property
    def _compiled(self) -> dict[Node, Any]:
        return {side: compile_numpy(side) for side in self.relation.sides}

    def evaluate(self, node: Node, point: Mapping[str, Any], measured: Mapping[str, Any]) -> Any:
        with np.errstate(all="ignore"):
            return self._compiled[node]({**point, **self.fixed, **measured})[()]

    def compare(self, point: Mapping[str, Any], rows: Sequence[Mapping[str, complex]], **_: bool) -> Any:
        columns = {name: np.real([row[name] for row in rows]) for name in rows[0]}
        return tuple(
            np.broadcast_to(self.evaluate(side, point, columns), len(rows)) for side in self.relation.sides
        )


@dataclass(frozen=True, kw_only=True, eq=False)
class _Question(Problem):
    has_chance: bool = True

    @property
    def is_random(self) -> bool:
        return self.has_chance


@dataclass(frozen=True)
class _Reading:
    """`Observable.read` for a quantity: each draw's mean of its term, or with `is_raw` the term itself."""

    quantity: Quantity
    point: tuple[tuple[str, float], ...]
    is_raw: bool = False

    def __call__(self, arrays: Sequence[Any], _: object = None) -> np.ndarray:
        rows = next((each for each in arrays if isinstance(each, Rows)), None)
        columns = {
            own.name: each.values
            if isinstance(each, Rows)
            else np.repeat(each, rows.lengths)
            if rows
            else each
            for own, each in zip(self.quantity.fields, arrays, strict=True)
        }
        with np.errstate(all="ignore"):
            term = _compiled(self.quantity.term)(
                {**dict(self.point), **dict(self.quantity.values), **columns}
            )
            term = term + sum(0 * column for column in columns.values())
        if rows is None:
            return term
        return (
            term[rows.starts[:, None] + np.arange(_PILOT_SIZE) % rows.lengths[:, None]]
            if self.is_raw
            else rows.mean(term)
        )


_compiled = lru_cache(maxsize=512)(compile_numpy)


def _centred(quantity: Quantity, values: Mapping[Quantity, np.ndarray]) -> np.ndarray:
    """For a covariance, a number for each draw whose mean it is."""
    if not quantity.less:
        return values[quantity]
    x, y = (values[each] for each in quantity.less)
    known = np.isfinite(x + y)
    if known.sum() < 2:
        return values[quantity] * nan
    a, b = x[known].mean(), y[known].mean()
    # The last term makes up for the means' being those of this sample.
    return values[quantity] - a * y - b * x + a * b + (x - a) * (y - b) / (known.sum() - 1)


class Laboratory:
    """`family` steps share the chance of a wrong slip. `memo` keeps findings for `--watch`."""

    def __init__(
        self,
        apparatus: Sequence[Apparatus],
        vocabulary: Vocabulary,
        settings: Settings,
        fetch: Fetch,
        memo: MutableMapping[Any, Finding],
    ) -> None:
        self.apparatus, self.settings = apparatus, settings
        self._vocabulary, self._fetch, self._memo = vocabulary, fetch, memo
        self._taken: dict[tuple[object, ...], float] = {}
        self._readers: dict[tuple[object, ...], Model] = {}

    def expect(self, probe: Probe) -> None:
        """Raises `Undetermined` if the model cannot give what it needs."""
        apparatus = self.apparatus[probe.test.variant]
        for quantity in probe.quantities.values():
            if not apparatus.can_end(quantity.course, probe.point):
                raise Undetermined
            for part in (quantity, *quantity.less):
                apparatus.expect(part.course, part.fields)

    def _request(self, variant: int, reading: _Reading, point: Point, draws: int, stream: str) -> Request:
        quantity = reading.quantity
        model = self.apparatus[variant].of(quantity.course, point)
        if (key := (model, reading)) not in self._readers:
            sources = tuple(each.name for each in quantity.fields)
            observable = Observable("mean", "a quantity", source=sources, read=reading)
            self._readers[key] = replace(model, observables=(observable,))
        return Request(self._readers[key], point, ("mean",), draws, stream)

    def pilot(self, variant: int, quantity: Quantity, point: Point) -> np.ndarray:
        """The values of its term in a few draws that no verdict uses."""
        self.apparatus[variant].expect(quantity.course, quantity.fields)
        size = self._vocabulary.size
        point = {**point, size: min(point[size], _PILOT_SIZE)} if size else point
        draws = _PILOT_AT_A_SIZE if size else _PILOT_DRAWS
        reading = _Reading(quantity, tuple(point.items()), is_raw=True)
        values = (
            self._fetch([self._request(variant, reading, point, draws, "pilot")])[0].values["mean"].ravel()
        )
        if np.isfinite(values).mean() < 0.9:
            raise Undetermined
        return values[np.isfinite(values)]

    def _places(self, quantity: Quantity, point: Point) -> list[tuple[float, Point]]:
        """The points at which it is measured, each with its weight."""
        if quantity.by is None:
            return [(1.0, point)]
        is_exact = quantity.course.origin == "root" or not self._vocabulary.has_chance
        step = (_EXACT_STEP if is_exact else _NOISY_STEP) * (abs(point[quantity.by]) or 0.5)
        return [
            (sign / (2 * step), {**point, quantity.by: point[quantity.by] + sign * step}) for sign in (1, -1)
        ]

    def _sample(self, probe: Probe, home: Point, request: Request) -> Sample:
        """Each quantity comes from the simulator of its own course."""
        variant, values = probe.test.variant, {}
        plain = dict.fromkeys(part for each in probe.quantities.values() for part in (each, *each.less))
        drawn: list[tuple[Quantity, float, Request]] = []
        for quantity in plain:
            values[quantity] = np.zeros(request.draws)
            for weight, point in self._places(quantity, request.point):
                reading = _Reading(replace(quantity, by=None, less=()), tuple(point.items()))
                if quantity.course.origin == "root":
                    state = self.apparatus[variant].root(quantity.course.root, home, point)
                    values[quantity] += weight * reading([state[to_text(f.tree)] for f in quantity.fields])
                else:
                    own = self._request(variant, reading, point, request.draws, "main")
                    drawn.append((quantity, weight, own))
        outcomes = np.zeros(request.draws, np.int8)
        for (quantity, weight, own), sample in zip(drawn, self._fetch([r for *_, r in drawn]), strict=True):
            values[quantity] += weight * sample.values["mean"]
            outcomes = np.where(outcomes, outcomes, sample.outcomes if sample.outcomes is not None else 0)
            key = own.model.name, variant, *own.point.values()
            self._taken[key] = max(
                self._taken.get(key, 0), own.draws * own.model.cost(own.point, frozenset())
            )
        return Sample({name: _centred(each, values) for name, each in probe.quantities.items()}, outcomes)

    def _problem(self, probe: Probe, relation: Relation, rtol: float, atol: float, refutes: bool) -> Problem:
        apparatus, vocabulary = self.apparatus[probe.test.variant], self._vocabulary
        courses = {each.course for each in probe.quantities.values() if each.course.origin != "root"}

        def cost(point: Point, wanted: frozenset[str]) -> float:
            return sum(apparatus.of(course, point).cost(point, wanted) for course in courses)

        observables = tuple(Observable(name, "a quantity") for name in probe.quantities)
        parameters = tuple(replace(each, optional=False) for each in apparatus.model.parameters)
        has_chance = vocabulary.has_chance and bool(courses)
        first = _FIRST_AT_A_SIZE if vocabulary.size else _FIRST_DRAWS
        return _Question(
            claim=Claim(id="step"),
            mathematics=Mathematics(relation, Scope(), (), None, {}, None, None, ()),  # pyright: ignore[reportArgumentType]
            space=Space((), lambda point: True),
            formulas=(),
            identities=(),
            defaults={},
            model=replace(apparatus.model, parameters=parameters, observables=observables, cost=cost),
            rtol=rtol,
            atol=atol,
            size=vocabulary.size,
            sizes=_SIZES,
            draws={"min": first} if has_chance else {"min": _SURE_DRAWS, "max": _SURE_DRAWS},
            is_built_in=True,
            has_known_power=not refutes,
            has_chance=has_chance,
        )

    def gauge(
        self,
        probe: Probe,
        home: Point,
        judged: Relation,
        rtol: float,
        *,
        beside: int,
        decides: bool,
        refutes: bool = False,
    ) -> Gauge:
        """Draws until `judged` is inside or outside `rtol`. Its point has `beside` probes in all.

        A limit is a line in 1/size, as for a sum over many units. One that `refutes` is a claim's, which
        takes no power on trust.
        """
        relation = Relation(probe.sides(judged), ("=",))
        key = (
            self.apparatus[probe.test.variant].model,
            relation,
            *probe.values.items(),
            *home.items(),
            rtol,
            beside,
            decides,
            refutes,
        )
        if (key := (*key, self.settings)) not in self._memo:
            self._memo[key] = self._found(probe, home, relation, rtol, beside, decides, refutes)
        finding = self._memo[key]
        scale = finding.result.tolerance / rtol if finding.evidence else nan
        return Gauge(probe, finding, judged, scale)

    def _found(
        self,
        probe: Probe,
        home: Point,
        relation: Relation,
        rtol: float,
        beside: int,
        decides: bool,
        refutes: bool,
    ) -> Finding:
        settings = self.settings
        formula = _Comparison(relation, Scope(observables=tuple(probe.quantities)), fixed=probe.values)
        budget = settings.effort.budget * (_DECIDING if decides else _ASIDE)
        # Once the whole paper has had a claim's budget, each comparison gets little more than its first look.
        budget /= 8 if sum(self._taken.values()) > settings.effort.budget else 1

        def found(rtol: float, atol: float, budget: float) -> Finding:
            stages = Stages(
                self._problem(probe, relation, rtol, atol, refutes),
                lambda requests: [self._sample(probe, home, each) for each in requests],
                "main",
                Spending(settings.alpha / 2, for_pass=True),
                budget,
                refuting=Spending(settings.alpha / (settings.family * beside * _LOOKS_A_PROBE)),
            )
            return stages.judge(formula, [dict(probe.point)])[0]

        if probe.shape.share is not None:
            return found(0, rtol * probe.least_scale({}), budget)
        if not probe.predicts_zero():
            return found(rtol, 0, budget)
        return found(0, rtol * self._spread(probe, home), budget)

    def _spread(self, probe: Probe, home: Point) -> float:
        """What a zero is small beside: the terms of its side, and the spread of what is averaged there."""
        typical = {}
        for name, quantity in probe.quantities.items():
            if quantity.course.origin == "root":
                state = self.apparatus[probe.test.variant].root(quantity.course.root, home, probe.point)
                typical[name] = max(map(abs, state.values())) or 1.0
            else:
                typical[name] = float(
                    np.sqrt(np.mean(self.pilot(probe.test.variant, quantity, probe.point) ** 2))
                )
        return probe.least_scale(probe.values | typical) or 1e-9
