"""Chooses the places at which a step is judged within its declared ranges, and repairs one that fails."""

import sys
from collections.abc import Callable, Iterable
from itertools import islice
from math import inf

from ...edits.neighbours import Edit
from ...evaluation.balls.scalars import BITS, acb, precision
from ...notation.tree import Relation
from ...problem.sources import admission
from ...problem.space import Point, Space
from ...search.narrow_features import features_of
from ...search.residuals import ArrayGauge
from ...search.worst_point import Survey, count_of, every_point, scattered, survey
from ...settings import Settings
from ..methods.comparing import PointCheck
from ..methods.counterexamples import contact, pointwise, shortened
from ..repairing import confirmed_edits
from ..trial import Trial
from .places import PlaceCheck, Places

# So few places are all judged.
_ALL_OF = 256
_SURVEYED = 20_000
# What a survey may spend on Python functions, counted in calls and returns, and how much more on a system.
_SURVEY_CALLS, _FOR_A_SYSTEM = 400_000, 10
# With Python functions, how many suspects are judged, and at how many places a repair is confirmed.
_FEW_SUSPECTS, _FEW_PLACES = 4, 16


class RangeSearch:
    """`tried` counts the points that a survey in doubles looked at, beside those that were judged."""

    def __init__(self, places: Places, settings: Settings) -> None:
        self.places, self.settings, problem = places, settings, places.problem
        self.landmarks = problem.space.landmarks(settings.effort.corners)
        # The search goes to the very edge of an assumption, where a double cannot tell inside from outside.
        self.space = Space(problem.space.axes, admission(problem.mathematics, problem.defaults, digits=30))
        setting = places.setting
        self.is_exact = places.step.operators == ("=",) and not (setting.rtol or setting.atol)
        self.tried = 0

    def counterexample(self) -> PlaceCheck | None:
        """Judges the landmarks, random places and whatever a survey suspects. A failure is made simple."""
        with precision(BITS):
            self._any_fails(self.landmarks)
            touching = self._explore() if self.space.ranges else None
            failures = [each for each in self.places.judged.values() if each.status == "outside"]
            if not failures:
                return touching
            plainest = max(failures, key=lambda each: each.check.violation if each.check else 0)
            assert plainest.check is not None
            place, _ = shortened(plainest.place, plainest.check, self._check, self.space.axes)
            return self.places.judge(self._typed(place))

    def _any_fails(self, places: Iterable[Point]) -> bool:
        """Judges them all, since a report shows them and a repair has to fit them."""
        return "outside" in [self.places.judge(place).status for place in places]

    def _first_fails(self, places: Iterable[Point]) -> bool:
        return any(self.places.judge(place).status == "outside" for place in places)

    def _explore(self) -> PlaceCheck | None:
        """Judges places until one fails. Returns one where the sides of a strict inequality touch, if any."""
        space, places = self.space, self.places
        count = self.settings.effort.scouted * (1 if places.uses_functions else 2)
        if count_of(space.axes) <= (2 * count if places.uses_functions else _ALL_OF):
            self._any_fails(filter(space.admits, every_point(space.axes)))
            return None
        random = [*islice(filter(space.admits, scattered(space.axes, 20 * count, self.settings.seed)), count)]
        if self._any_fails([*self.landmarks, *random]) or self._first_fails(self._features()[:count]):
            return None
        found = self._survey((random or self.landmarks)[-1])
        self.tried = found.tried
        suspects = found.suspects[: _FEW_SUSPECTS if places.uses_functions else None]
        if self._first_fails(filter(space.admits, suspects)) or places.uses_functions:
            return None
        is_strict = places.step.operators[0] in ("<", ">") and not (
            places.setting.rtol or places.setting.atol
        )
        for place in found.tightest if is_strict else ():
            if touching := contact(place, self._glance, space.axes):
                return PlaceCheck(self._typed(touching[0]), "outside", touching[1])
        return None

    def _features(self) -> list[Point]:
        """The formula's own peaks and scales. An exact equation needs none if every term showed elsewhere."""
        if self.is_exact and not (self.places.lost_a_term or self.places.is_dear):
            return []
        narrow, others = features_of(self.places.problem, self.places.step)
        return [*(place for each in narrow for place in each.points), *filter(self.space.admits, others)]

    def _survey(self, typical: Point) -> Survey:
        places, boldness, axes = self.places, self.settings.effort.boldness, self.space.axes
        problem, setting, effort = places.problem, places.setting, _SURVEYED * boldness
        scope, assumptions = places.scope, problem.mathematics.assumptions
        if places.is_rough:
            return Survey([], [], 0)
        if (
            places.is_dear
            or scope.python_calls(*assumptions)
            or scope.unknowns.keys() & scope.reach(*assumptions)
        ):
            # The first call may import, or fill a table.
            trials = filter(self.space.admits, (typical, *scattered(axes, 1, 1)))
            calls = min(_calls(self._glance, place) for place in trials)
            allowed = _SURVEY_CALLS * boldness * (1 if places.uses_functions else _FOR_A_SYSTEM)
            effort = min(effort, allowed // calls)
            gauge, minimise = pointwise(places.step, self._glance), effort >= 200
        else:
            effort = max(effort * 100 // max(len(places.trial.plan.roles.parts), 100), effort // 5)
            known = scope.definitions, assumptions, problem.defaults
            gauge, minimise = ArrayGauge(places.step, *known, setting.rtol, setting.atol), True
        if effort < 16:
            return Survey([], [], 0)
        return survey(
            axes, gauge, seed=self.settings.seed, effort=effort, minimise=minimise and not self.is_exact
        )

    def _typed(self, place: Point) -> Point:
        """`place` in Python's numbers, with whole ones where the range is of those."""
        plain = {name: float(x.real) if type(x) is acb else x for name, x in place.items()}
        return plain | {
            a.name: int(plain[a.name]) for a in self.space.ranges if a.integer and plain[a.name] < inf
        }

    def _check(self, place: Point) -> PointCheck | None:
        place = self._typed(place)
        return self.places.judge(place).check if self.space.admits(place) else None

    def _glance(self, place: Point) -> PointCheck | None:
        if not self.space.admits(typed := self._typed(place)):
            return None
        if acb in map(type, place.values()):
            return self.places.glance(place)
        return self.places.glance(typed) or self.places.judge(typed).check

    def repairs(self) -> list[Edit]:
        """The simplest edits that hold at every place that was judged."""
        places = self.places
        judged = sorted(places.judged.values(), key=lambda each: each.status != "outside")
        judged = [each.place for each in judged if each.check]
        judged = [*judged[:_FEW_PLACES], *self.landmarks] if places.uses_functions else judged

        def mended(edited: Relation) -> Trial | None:
            other = Places(places.problem, edited, places.trial.plan.budget)
            holds = len(set(edited.sides)) > 1 and all(other.judge(at).status == "inside" for at in judged)
            return other.trial if holds else None

        return confirmed_edits(places.step, (), places.trial, mended)


def _calls(function: Callable[[Point], object], place: Point) -> int:
    """The cost of a place, as a count of function calls, which a busy machine does not change."""
    calls, previous = 0, sys.getprofile()

    def count(*_: object) -> None:
        nonlocal calls
        calls += 1

    sys.setprofile(count)
    try:
        function(place)
    finally:
        sys.setprofile(previous)
    return calls
