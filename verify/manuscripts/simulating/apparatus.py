"""Builds a simulator for each course of a paper's model, and finds its fixed points."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from functools import lru_cache
from math import isfinite

import numpy as np

from ....numerics.experiments.fixed_points import Balances, Roots, every_root, followed
from ....numerics.experiments.generator import generated
from ....numerics.experiments.later import RepeatedLooks, lasting
from ....numerics.experiments.newcomer import of_a_newcomer, with_newcomers
from ....numerics.experiments.recording import Recording
from ....numerics.model import Model, Observable
from ....numerics.stated.deterministic.maps import next_values
from ....numerics.stated.expression import TIME, ZERO, number, replaced
from ....numerics.stated.program import Frame, Output, Program
from ....numerics.stated.simulator import Beginnings, StatedSimulator
from ....numerics.stated.system import Assignment, Condition, System
from ....numerics.work import PilotCost
from ...errors import EcoverifyError
from ...evaluation.evaluate import compile_numpy
from ...model.meanings.choices import Undetermined
from ...model.meanings.terms import TYPICAL
from ...model.meanings.vocabulary import Vocabulary
from ...model.stated.building import model_of
from ...model.stated.equations import ModelEquations, ModelRule
from ...model.stated.lowering import lowered
from ...notation.building import ONE
from ...notation.tree import Name, Node, names, substituted
from ...sampling.cache.code_digest import fingerprint
from .probes import Point
from .quantities import Course, Field, value_of

# A population with no ceiling has escaped extinction at this many individuals, or this many times its start.
_ESCAPED, _ESCAPE_FACTOR = 100, 20


_fingerprint = lru_cache(maxsize=256)(fingerprint)


@lru_cache(maxsize=256)
def _pilot(bare: StatedSimulator | RepeatedLooks, size: str | None, base: Model) -> PilotCost:
    return PilotCost(bare, size, (), base.validate)


class Apparatus:
    """For one reading of the model. `conserved` are differences that the text says are 0 throughout."""

    def __init__(self, equations: ModelEquations, vocabulary: Vocabulary, conserved: Sequence[Node]) -> None:
        self._equations, self._vocabulary, self._conserved = (
            replace(equations, size=vocabulary.size),
            vocabulary,
            conserved,
        )
        self.model, self.system = model_of(self._equations), lowered(self._equations).system
        self._fields: dict[Course, dict[str, Field]] = {}
        self._models: dict[tuple[object, ...], Model] = {}
        self._roots: dict[tuple[float, ...], Roots] = {}
        self._tops: dict[tuple[float, ...], float | None] = {}

    def expect(self, course: Course, fields: Collection[Field]) -> None:
        """They are all recorded in one run. Raises `Undetermined` if the model cannot give one."""
        known = self._fields.get(course, {})
        if course.origin != "root" and (new := [each for each in fields if each.name not in known]):
            try:
                self._lowered(new)
            except EcoverifyError:
                raise Undetermined from None
            self._fields[course] = known | {each.name: each for each in new}

    def _lowered(self, fields: Sequence[Field]) -> tuple[System, list[Output]]:
        equations, rules, indices = self._equations, [], {}
        for at, field in enumerate(fields):
            size = self._vocabulary.range_of(TYPICAL.name, field.tree)
            own = (Name(indices.setdefault(size, f"typical{len(indices)}")),) if size else ()
            tree = substituted(field.tree, {TYPICAL.name: own[0]}) if own else field.tree
            rules.append(ModelRule(f"field {at}", own, tree, None))
        ranges = tuple(ModelRule(name, (), size, None) for size, name in indices.items())
        timed = {"until": "stop"} if any(TIME in names(each.tree) for each in fields) else {}
        found = lowered(
            replace(
                equations,
                indices=equations.indices + ranges,
                observables=(*equations.observables, *rules),
                **timed,
            )
        )
        outputs = dict(found.observables)
        return replace(found.system, until=self.system.until), [outputs[rule.name] for rule in rules]

    def of(self, course: Course, point: Point) -> Model:
        """Its observables are the fields that are expected on this course."""
        fields = [field for _, field in sorted(self._fields[course].items())]
        start, top = self._start(course, point), self._top(course, point)
        if (key := (course, start, top, len(fields))) not in self._models:
            self._models[key] = self._built(course, fields, start, top)
        return self._models[key]

    def _built(
        self, course: Course, fields: Sequence[Field], start: tuple[tuple[str, float], ...], top: float | None
    ) -> Model:
        (system, outputs), parameters = self._lowered(fields), self._equations.parameters
        outputs = [
            (generated(system, out[0]), ()) if f.is_rate else out
            for f, out in zip(fields, outputs, strict=True)
        ]
        outputs = [
            of_a_newcomer(system, out) if f.is_newcomer else out
            for f, out in zip(fields, outputs, strict=True)
        ]
        system = with_newcomers(system) if any(each.is_newcomer for each in fields) else system
        kept = tuple(each for each in system.start if each.name not in dict(start))
        system = replace(system, start=(*(Assignment(name, (), (number(x),)) for name, x in start), *kept))
        if course.origin == "start":
            system = lasting(system, course.times[0])
        elif top is not None:
            x = system.variables[0].symbol
            ends = (Condition(-x, ">="), *([Condition(x - top, ">=")] if isfinite(top) else []))
            system = replace(system, until="stop", horizon=None, conditions=ends)
        if len(course.times) > 1:
            looks = tuple((f.name, f.look, out) for f, out in zip(fields, outputs, strict=True))
            inner = RepeatedLooks(system, tuple(np.diff(course.times).round(12).tolist()), looks, parameters)
        else:
            if course.origin == "start" and not any(course.times):
                system = System(disorder=(*system.disorder, *system.start))
                outputs = [(replaced(value, {TIME: ZERO}), axes) for value, axes in outputs]
            inner = StatedSimulator(
                system, tuple(zip((f.name for f in fields), outputs, strict=True)), parameters
            )
        pilot, every = (
            _pilot(replace(inner, observables=()), self.model.size, self.model),
            [f.name for f in fields],
        )

        def cost(point: Point, wanted: frozenset[str]) -> float:
            observing = (
                inner.footprint(point, every).work if wanted and isinstance(inner, StatedSimulator) else 0
            )
            return pilot(point, frozenset()) + observing

        return replace(
            self.model,
            name=f"{course.origin} {course.times} {start}",
            parameters=tuple(replace(each, optional=False) for each in self.model.parameters),
            observables=tuple(
                Observable(name, "a field", array=bool(out[1]))
                for name, out in zip(every, outputs, strict=True)
            ),
            simulate=Recording(inner, _fingerprint(replace(inner, observables=()))),
            cost=cost,
        )

    def _start(self, course: Course, point: Point) -> tuple[tuple[str, float], ...]:
        if not course.is_pinned or self._vocabulary.has_units:
            return course.start
        state = Beginnings(self.system, tuple(point.items()))(np.random.default_rng(0), 1)[1]
        return tuple(({name: float(f"{x[0]:.3g}") for name, x in state.items()} | dict(course.start)).items())

    def _top(self, course: Course, point: Point) -> float | None:
        """For a run to absorption that the model does not describe: its upper end. The lower is 0."""
        if course.origin != "absorbed" or self.system.conditions:
            return None
        vocabulary = self._vocabulary
        tops = (value_of(each, point) for each in (vocabulary.ceilings if vocabulary.counts else [ONE]))
        if (top := next((each for each in tops if self._absorbs(each, point)), None)) is not None:
            return top
        if any(TIME in names(each.tree) for each in self._fields[course].values()) or not vocabulary.counts:
            return np.inf
        return max(_ESCAPED, _ESCAPE_FACTOR * max((x for _, x in course.start), default=1))

    def can_end(self, course: Course, point: Point) -> bool:
        """False for a run to absorption, if the model has no such end."""
        if course.origin != "absorbed" or self.system.conditions:
            return True
        return len(self.system.variables) == 1 and self._absorbs(0.0, point)

    def _absorbs(self, value: float, point: Point) -> bool:
        if (key := (value, *point.values())) not in self._tops:
            x = self.system.variables[0]
            system = replace(lasting(self.system, 8), start=(Assignment(x.name, (), (number(value),)),))
            simulate = StatedSimulator(system, (("x", (x.symbol, ())),), self._equations.parameters)
            ends = simulate(np.random.default_rng(0), 256, point, frozenset("x"))["x"]
            self._tops[key] = bool(np.all(ends == value))
        return bool(self._tops[key])

    def _balances(self, point: Point) -> Balances:
        system, frame = self.system, Frame(1, point)
        xs = [each.symbol for each in system.variables]
        if system.step:
            drifts = [new - old for new, old in zip(next_values(system), xs, strict=True)]
        else:
            drifts = [generated(replace(system, noises=()), x) for x in xs]
        frame = frame.with_values(
            {
                e.name: frame.value(e.arguments[0])
                for e in system.disorder
                if not e.law and not e.arguments[0].symbols - point.keys()
            }
        )
        program = Program(frame, [(drift, ()) for drift in drifts], [*(x.head for x in xs), TIME])
        conserved = [compile_numpy(each) for each in self._conserved]

        def balances(x: np.ndarray) -> np.ndarray:
            values = {**point, **{each.head: column for each, column in zip(xs, x.T, strict=True)}}
            columns = (*program(*x.T, 0.0), *(each(values) for each in conserved))
            return np.stack([np.broadcast_to(column, len(x)) for column in columns], axis=1)

        return balances

    def roots(self, point: Point) -> Roots:
        if (key := tuple(point.values())) not in self._roots:
            self._roots[key] = every_root(self._balances(point), len(self.system.variables))
        return self._roots[key]

    def root(self, position: int, home: Point, point: Point) -> dict[str, float]:
        """Where a fixed point at `home` has moved to at `point`."""
        state = self.roots(home).states[position]
        if point != home:
            state = followed(
                lambda s: self._balances({n: x + s * (point[n] - x) for n, x in home.items()}), state
            )
        return {each.name: float(x) for each, x in zip(self.system.variables, state, strict=True)}
