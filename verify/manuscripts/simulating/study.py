"""Simulates each model of a manuscript, and gives an answer for every step that it determines."""

from collections import Counter, defaultdict
from collections.abc import Callable, Collection, MutableMapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from itertools import islice
from math import inf, isclose, isfinite
from typing import Any

from ...claim import Origin
from ...errors import EcoverifyError, did_you_mean
from ...model.reading.chains import Chain
from ...notation.queries import difference, parts
from ...notation.tree import Name, Node, Relation, Sum, names
from ...problem.space import describe
from ...reasons import Reason
from ...sampling.deadline import OutOfTime, seconds_left
from ...settings import Settings
from ...simulations.measuring.staging import Fetch
from ..obligations import Answer, Answered
from ..reasons import Open
from .apparatus import Apparatus
from .blame import Blame
from .laboratory import Laboratory
from .outcomes import StepOutcome, outcomes_of
from .points import Region
from .probes import Point
from .quantities import value_of
from .reasons import Measured, Stated, Unsimulated
from .survey import Subject, Survey, equations_of, refusal
from .trials import Bench, Trial, trials_of

# So many generic points are looked at for a positive fixed point, and so many are run.
_LOOKED_AT, _RUN = 40, 6
# A mean count between these is neither nearly always 0 nor dear to simulate.
_FEWEST, _MOST = 2, 200
# Readings after these are not announced, and cost a run of their own if they are ever needed.
_ANNOUNCED = 4
# A size below this is the model's own, and stands for no limit.
_LARGE = 16
# Where several models answer for one step, the first of these counts.
_PRECEDENCE = ("confirmed", "stated", "doubted", "refuted", "unsettled", "cut off", "crashed")


@dataclass
class Simulated:
    """What one manuscript's simulations found. `points` has each model's values, and those chosen."""

    answers: defaultdict[Chain, list[Answered]] = field(default_factory=lambda: defaultdict(list))
    points: dict[int, tuple[Point, tuple[str, ...], tuple[Reason, ...]]] = field(default_factory=dict)
    obstacles: list[tuple[Origin, Reason]] = field(default_factory=list)

    def add(self, chain: Chain, found: Answered) -> None:
        own = [*self.answers[chain], found]
        self.answers[chain] = sorted(own, key=lambda each: _PRECEDENCE.index(each.answer.verdict))


def check_names(surveys: list[Survey], given: Point) -> None:
    """Refuses a value for a name that is no parameter, and that no manuscript with a model even has."""
    subjects = [each for survey in surveys for each in survey.subjects]
    known = {name for each in subjects for name in each.poser.vocabulary.parameters}
    for name in given if subjects else ():
        chains = ((each.poser.vocabulary, chain) for each in subjects for chain in each.poser.index.chains)
        if name in known or any(
            c.relation and name in names(own.translated(c.relation)) for own, c in chains
        ):
            continue
        listed = ", ".join(sorted(known))
        raise EcoverifyError(
            f'the model has no parameter "{name}".{did_you_mean(name, known)} It has {listed}'
        )


def simulate(
    survey: Survey,
    given: Point,
    settings: Settings,
    fetch: Fetch,
    memo: MutableMapping[Any, Any],
    tell: Callable[[Chain], object],
    proved: Collection[tuple[Chain, int]] = (),
) -> Simulated:
    """`settings.family` counts the steps of the whole run. `tell` hears of each chain as it is begun.

    `proved` are the links that algebra confirms with no guess.
    """
    found = Simulated(obstacles=[] if survey.subjects else list(survey.obstacles))
    for subject in survey.subjects:
        try:
            _Study(subject, given, settings, fetch, memo).run(found, tell, proved)
        except EcoverifyError as error:
            found.obstacles.append(refusal(subject.found, error))
    return found


class _Study:
    def __init__(
        self, subject: Subject, given: Point, settings: Settings, fetch: Fetch, memo: MutableMapping[Any, Any]
    ) -> None:
        self._subject, self._poser, self._given = subject, subject.poser, given
        found, self._vocabulary = subject.found, subject.poser.vocabulary
        readings = [subject.equations, *(equations_of(found, table) for _, table in found.rivals)]
        apparatus = [Apparatus(each, self._vocabulary, self._conserved()) for each in readings]
        self._laboratory = Laboratory(apparatus, self._vocabulary, settings, fetch, memo)
        self._region = Region(self._vocabulary, found.conditions, lambda point: not self._refusal(point))

    def _refusal(self, point: Point) -> str | None:
        model = self._laboratory.apparatus[0].model
        finite = {
            name: model.sizes[0] if value == inf and name == model.size else value
            for name, value in point.items()
        }
        for name, value in finite.items():
            if not isfinite(value) or (model.parameter(name).integer and (value % 1 or value < 1)):
                return f"{name} must be a {'whole number, 1 or more' if isfinite(value) else 'finite number'}"
        return model.validate(finite)

    def _conserved(self) -> list[Node]:
        """The totals that the text fixes, as in S + I + R = N."""
        vocabulary, found = self._vocabulary, []
        for chain in (each for each in self._poser.index.chains if each.length == 1):
            match self._poser.expanded(chain.link(0), chain):
                case Relation((Sum() as total, value) | (value, Sum() as total), ("=",)):
                    is_plain = all(
                        isinstance(p, Sum) or (isinstance(p, Name) and p.name in vocabulary.variables)
                        for p in parts(total)
                    )
                    if is_plain and len(names(total)) > 1 and set(names(value)) <= vocabulary.parameters:
                        found.append(difference(total, value))
        return found

    def _derived(self) -> dict[str, Node]:
        """The given names that the text defines from the parameters."""
        vocabulary, chains = self._vocabulary, self._subject.chains
        others = [name for name in self._given if name not in vocabulary.parameters] if chains else []
        trees = {name: self._poser.expanded(Name(name), chains[-1]) for name in others}
        return {
            n: tree
            for n, tree in trees.items()
            if tree and names(tree) and set(names(tree)) <= vocabulary.parameters
        }

    def _is_lively(self, point: Point) -> bool:
        """Whether it has a fixed point at which every variable is there, in numbers that are cheap."""
        if not self._vocabulary.has_drift:
            return True
        least, most = (_FEWEST, _MOST) if self._vocabulary.counts else (1e-2, 1e2)
        return any(
            least <= min(each) and max(each) <= most
            for each in self._laboratory.apparatus[0].roots(point).states
        )

    def _point(self) -> tuple[Point, tuple[str, ...], tuple[Reason, ...]]:
        vocabulary, derived, size = self._vocabulary, self._derived(), self._vocabulary.size
        given = {name: value for name, value in self._given.items() if name in vocabulary.parameters}
        given |= {size: inf} if size and given.get(size, inf) >= _LARGE else {}
        chosen = tuple(name for name in vocabulary.ordered if name not in given)
        wanted = {tree: self._given[name] for name, tree in derived.items()}
        points = [
            self._region.matched(each, chosen, wanted) if wanted else each
            for each in islice(self._region.candidates(given), _LOOKED_AT)
        ]
        if not points:
            cause = self._refusal({**dict.fromkeys(vocabulary.ordered, 0.5), **given}) if not chosen else None
            if chosen or cause:
                raise EcoverifyError(
                    f"it cannot be run at {describe(given)}: {cause}"
                    if cause
                    else "no values of its parameters meet its conditions. Give some with --at"
                )
            points = [{name: given[name] for name in vocabulary.ordered}]
        if len(points) > 1:
            points = list(islice(filter(self._is_lively, points), _RUN)) or points[:_RUN]
            is_run = vocabulary.has_chance and self._subject.found.table.get("until") in (
                "rest",
                "stationary",
            )
            points = [
                next((each for each in points if not (is_run and self._laboratory.failures(each))), points[0])
            ]
        actual = {name: value_of(tree, points[0]) for name, tree in derived.items()}
        unmet = (
            Measured.NOT_AS_GIVEN(n, x, self._given[n])
            for n, x in actual.items()
            if not isclose(x, self._given[n], rel_tol=1e-3)
        )
        return (
            {n: int(x) if n in vocabulary.whole and x % 1 == 0 else x for n, x in points[0].items()},
            chosen,
            tuple(unmet),
        )

    def run(
        self, found: Simulated, tell: Callable[[Chain], object], proved: Collection[tuple[Chain, int]]
    ) -> None:
        subject, poser = self._subject, self._poser
        point, chosen, remarks = self._point()
        found.points[id(subject)] = point, chosen, remarks
        poser.landscape = bench = Bench(
            self._vocabulary, self._laboratory, self._region, point, self._given, proved
        )
        poser.settled.clear()
        outcomes: list[StepOutcome] = []
        left = list(subject.chains)
        with suppress(OutOfTime):
            self._announce(bench)
            while left and seconds_left() != 0:
                tell(left[0])
                try:
                    outcomes += list(outcomes_of(left[0], poser, bench))
                except (OutOfTime, EcoverifyError):
                    raise
                except Exception as error:  # One display must never stop the others.
                    reason = Open.CRASHED(type(error).__name__)
                    crashed = Answer(link=0, verdict="crashed", reason=reason, method="simulation")
                    found.add(left[0], Answered(crashed, ()))
                del left[0]
        for chain, answered in Blame(
            outcomes, poser, [reason for reason, _ in subject.found.rivals]
        ).answers():
            found.add(chain, answered)
        stated = Answer(link=0, verdict="stated", reason=Stated.MODEL, method="simulation")
        cut_off = replace(stated, verdict="cut off", reason=Open.CUT_OFF)
        for chain in (
            each for each in poser.index.displayed if each.number in subject.found.chains or each in left
        ):
            for link in range(chain.length):
                if chain not in left or subject.can_test(chain, link):
                    found.add(chain, Answered(replace(cut_off if chain in left else stated, link=link), ()))
        failures = sum(
            (Counter(g.finding.result.failures) for each in outcomes for g in each.trial.gauges.values()),
            Counter(),
        )
        if outcomes and failures and all(each.kind in ("undecided", "circular") for each in outcomes):
            found.obstacles.append(
                (subject.found.place, Unsimulated.MISBEHAVES(describe(point), tuple(failures)))
            )

    def _announce(self, bench: Bench) -> None:
        for chain in self._subject.chains:
            for link in range(chain.length):
                if not self._subject.can_test(chain, link):
                    continue
                for trial in islice(
                    trials_of(self._poser.tests(chain, link, link + 1), bench, link), _ANNOUNCED
                ):
                    bench.pool |= _offerable(trial) if trial else {}


def _offerable(trial: Trial) -> dict[str, Any]:
    """Its leaves, if they mean the same in any other step."""
    test = trial.test
    return dict(test.leaves) if test.reading == 0 and not any(each.noun for each in test.used) else {}
