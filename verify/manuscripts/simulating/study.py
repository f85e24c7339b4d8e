"""Simulates each model of a manuscript, and gives an answer for every step that it determines."""

from collections import Counter, defaultdict
from collections.abc import Callable, Collection, MutableMapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from itertools import islice
from typing import Any

from ...claim import Origin
from ...errors import EcoverifyError, did_you_mean
from ...model.reading.chains import Chain
from ...notation.tree import names
from ...problem.space import describe
from ...reasons import Reason
from ...sampling.deadline import OutOfTime, seconds_left
from ...settings import Settings
from ...simulations.measuring.staging import Fetch
from ..obligations import Answer, Answered
from ..reasons import Open
from .blame import Blame
from .laboratory import Laboratory
from .outcomes import StepOutcome, outcomes_of
from .probes import Point
from .reasons import Stated, Unsimulated
from .setting_up import Setup
from .survey import Subject, Survey, refusal
from .trials import Bench, Trial, trials_of

# Readings after these are not announced, and cost a run of their own if they are ever needed.
_ANNOUNCED = 4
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
        self._setup = Setup(subject, given)
        self._laboratory = Laboratory(self._setup.apparatus, subject.poser.vocabulary, settings, fetch, memo)

    def run(
        self, found: Simulated, tell: Callable[[Chain], object], proved: Collection[tuple[Chain, int]]
    ) -> None:
        subject, poser = self._subject, self._poser
        point, chosen, remarks = self._setup.point()
        found.points[id(subject)] = point, chosen, remarks
        poser.landscape = bench = Bench(
            poser.vocabulary, self._laboratory, self._setup.region, point, self._given, proved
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
        cut_off = replace(stated, verdict="cut off", reason=Open.CUT_OFF, is_result=True)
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
