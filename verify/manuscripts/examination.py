"""Takes one manuscript from its formulas to its result, in rounds of obligations."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Literal

from ..inputs.manuscript.reader import Contents
from ..model.finding.printing import as_toml
from ..model.finding.text.comments import is_about_the_model
from ..model.reading.chains import Chain
from ..model.reading.facts import FactIndex
from ..model.reading.prose.descriptions import COMMENT_WORDS, in_comment
from ..prose import Outline
from ..result.manuscripts import ManuscriptResult, ModelResult
from .checks import CHECKS
from .obligations import Answer, Answered, Judgements, Obligation, Posed
from .reasons import Open
from .records import display_results
from .simulating.survey import COMMENT, Survey
from .statuses import weighed
from .symbol_rows import symbol_rows

if TYPE_CHECKING:
    from .simulating.study import Simulated

# What a worker found. A single answer, as when it crashed, stands for every link of the chain.
Answers = Mapping[Obligation, tuple[Answer, ...] | Answer]

# Whether a result has the paper's models, and whether with a count of the steps that each could test.
Models = Literal["counted", "listed", "none"]

_ROUNDS = 1 + max(check.round for check in CHECKS)
_CUT_OFF = Answer(link=0, verdict="cut off", reason=Open.CUT_OFF)


class Examination:
    """The caller has the `waiting` obligations checked, in any order, until there are none."""

    def __init__(self, contents: Contents) -> None:
        self._contents, self._index = contents, FactIndex(contents.formulas)
        self._round, self._present = 0, self._posed(0, {})
        self._answered: dict[Chain, list[Answered]] = defaultdict(list)

    def waiting(self, answers: Answers) -> list[Posed]:
        """The obligations for workers that have no answer yet, of the first round that has any."""
        while self._round < _ROUNDS:
            dear = (each for each in _distinct(self._present) if each.seconds)
            if waiting := [each for each in dear if each.obligation not in answers]:
                return waiting
            self._close_round(answers)
        return []

    @cached_property
    def survey(self) -> Survey:
        return Survey(self._index)

    def proved(self) -> set[tuple[Chain, int]]:
        """The links that hold by the answers so far, with no guess."""
        return {
            (chain, at)
            for chain, own in weighed(self._index, self._answered).items()
            for at, each in enumerate(own)
            if each.status == "holds" and not each.guesses
        }

    def result(
        self, answers: Answers, simulated: "Simulated | None" = None, models: Models = "counted"
    ) -> ManuscriptResult:
        """Ends the examination. An obligation that is still waiting was cut off."""
        while self._round < _ROUNDS:
            self._close_round(answers)
        answered = self._with_round(answers)
        for chain, own in simulated.answers.items() if simulated else ():
            answered[chain] += own
        contents, judged = self._contents, weighed(self._index, answered)
        outline = Outline() if models == "none" else contents.outline()
        numbers, displays = iter(outline.numbers), display_results(self._index, judged)
        return ManuscriptResult(
            path=contents.files[0],
            displays=tuple(
                each if each.inline else replace(each, numbers=next(numbers, ())) for each in displays
            ),
            prose=outline.stretches,
            symbols=symbol_rows(self._index, judged),
            files=contents.files,
            notes=(*contents.notes, *_misunderstood(contents)),
            omissions=contents.omissions,
            models=() if models == "none" else tuple(self._models(judged, simulated, models == "counted")),
            unsimulated=tuple(simulated.obstacles) if simulated else (),
        )

    def _models(
        self, judged: Judgements, simulated: "Simulated | None", hints: bool
    ) -> Iterator[ModelResult]:
        counted: set[tuple[Chain, int]] = set()
        for subject in self.survey.subjects:
            found = subject.found
            model = ModelResult(
                path=found.place.path, line=found.place.line, toml=as_toml(found.table, "paper")
            )
            if simulated is None:
                links = (
                    (c, at)
                    for c in (subject.chains if hints else ())
                    for at, own in enumerate(judged[c])
                    if own.status in ("open", "given")
                )
                testable = {link for link in links if link not in counted and subject.can_test(*link)}
                counted |= testable
                yield replace(model, assumed=found.assumed, testable=len(testable))
            elif ran := simulated.points.get(id(subject)):
                yield replace(model, assumed=(*found.assumed, *ran[2]), point=ran[0], chosen=ran[1])

    def _posed(self, number: int, judged: Judgements) -> list[tuple[Chain, Posed]]:
        checks = [check for check in CHECKS if check.round == number]
        found = (
            (chain, each.pose(self._index, chain, judged))
            for each in checks
            for chain in each.chains(self._index)
        )
        return [(chain, posed) for chain, posed in found if posed]

    def _with_round(self, answers: Answers) -> dict[Chain, list[Answered]]:
        """The answers so far, with those to the present round."""
        answered = defaultdict(list, {chain: list(own) for chain, own in self._answered.items()})
        found = {
            id(obligation): answers.get(obligation, _CUT_OFF) if seconds else obligation.check()
            for obligation, _, seconds, _ in _distinct(self._present)
        }
        for chain, (obligation, premises, _, part) in self._present:
            own = found[id(obligation)]
            if isinstance(own, Answer):
                own = [replace(own, link=at, part=part) for at in range(chain.length)]
            answered[chain] += [Answered(answer, premises) for answer in own if answer.part == part]
        return answered

    def _close_round(self, answers: Answers) -> None:
        self._answered, self._round = self._with_round(answers), self._round + 1
        is_last = self._round == _ROUNDS
        self._present = [] if is_last else self._posed(self._round, weighed(self._index, self._answered))


def _distinct(posed: Sequence[tuple[Chain, Posed]]) -> Iterable[Posed]:
    """One for each obligation. They are told apart by identity, since hashing a shared one is slow."""
    return {id(each.obligation): each for _, each in posed}.values()


def examined(
    contents: Contents, checking: Callable[[Obligation], tuple[Answer, ...]] | None = None
) -> ManuscriptResult:
    """The result of checking every obligation in this process, with no limits."""
    examination, answers = Examination(contents), {}
    while waiting := examination.waiting(answers):
        asked = dict.fromkeys(each.obligation for each in waiting)
        answers |= {obligation: (checking or check)(obligation) for obligation in asked}
    return examination.result(answers)


def check(obligation: Obligation) -> tuple[Answer, ...]:
    """A worker's task."""
    return obligation.check()


def _misunderstood(contents: Contents) -> Iterator[str]:
    for formula in contents.formulas:
        own = (each for each in formula.declarations if not (is_about_the_model(each) or COMMENT.match(each)))
        if not all(map(in_comment, own)):
            yield (
                f"{formula.path}:{formula.line}: a comment to ecoverify at this display was not understood. "
                f"After the colon write one of {', '.join(COMMENT_WORDS)}, simulate, as in: random X, Y"
            )
