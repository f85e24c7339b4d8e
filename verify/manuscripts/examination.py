"""Takes one manuscript from its formulas to its result, in rounds of obligations."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING

from ..inputs.manuscript.reader import Contents
from ..model.finding.printing import as_toml
from ..model.finding.text.comments import is_about_the_model
from ..model.reading.chains import Chain
from ..model.reading.facts import FactIndex
from ..model.reading.prose.descriptions import COMMENT_WORDS, in_comment
from ..result import ManuscriptResult, ModelResult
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

_CUT_OFF = Answer(link=0, verdict="cut off", reason=Open.CUT_OFF)


class Examination:
    """The caller has the `waiting` obligations checked, in any order, until there are none."""

    def __init__(self, contents: Contents) -> None:
        self._contents, self._index = contents, FactIndex(contents.formulas)
        self._first_round = self._posed(0, {})

    def waiting(self, answers: Answers) -> list[Posed]:
        """The obligations for workers that have no answer yet, of the first round that has any."""
        for posed, _ in self._rounds(answers):
            if waiting := [each for _, each in posed if each.seconds and each.obligation not in answers]:
                return waiting
        return []

    @cached_property
    def survey(self) -> Survey:
        return Survey(self._index)

    def result(self, answers: Answers, simulated: "Simulated | None" = None) -> ManuscriptResult:
        """An obligation that is still waiting was cut off."""
        *_, (_, answered) = self._rounds(answers)
        for chain, own in simulated.answers.items() if simulated else ():
            answered[chain] += own
        contents, judged = self._contents, weighed(self._index, answered)
        return ManuscriptResult(
            path=contents.files[0],
            displays=display_results(self._index, judged),
            symbols=symbol_rows(self._index, judged),
            files=contents.files,
            notes=(*contents.notes, *_misunderstood(contents)),
            omissions=contents.omissions,
            models=tuple(self._models(judged, simulated)),
            unsimulated=tuple(simulated.obstacles) if simulated else (),
        )

    def _models(self, judged: Judgements, simulated: "Simulated | None") -> Iterator[ModelResult]:
        counted: set[tuple[Chain, int]] = set()
        for subject in self.survey.subjects:
            found = subject.found
            model = ModelResult(
                path=found.place.path, line=found.place.line, toml=as_toml(found.table, "paper")
            )
            if simulated is None:
                links = (
                    (c, at)
                    for c in subject.chains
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

    def _rounds(
        self, answers: Answers
    ) -> Iterator[tuple[list[tuple[Chain, Posed]], dict[Chain, list[Answered]]]]:
        """The obligations of each round, with all the answers up to its end."""
        answered = defaultdict(list)
        for number in range(1 + max(check.round for check in CHECKS)):
            posed = self._posed(number, weighed(self._index, answered)) if number else self._first_round
            for chain, (obligation, premises, seconds, part) in posed:
                found = answers.get(obligation, _CUT_OFF) if seconds else obligation.check()
                if isinstance(found, Answer):
                    found = [replace(found, link=at, part=part) for at in range(chain.length)]
                answered[chain] += [Answered(answer, premises) for answer in found if answer.part == part]
            yield posed, answered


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
