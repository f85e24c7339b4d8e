"""Takes one manuscript from its formulas to its result, in rounds of obligations."""

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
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
from ..result.manuscripts import DisplayResult, ManuscriptResult, ModelResult
from .obligations import Answer, Answered, Judgements, Obligation, Posed
from .reasons import Open
from .records import display_results
from .rounds import Ask, Found, Rounds
from .simulating.survey import COMMENT, Survey
from .symbol_rows import symbol_rows

if TYPE_CHECKING:
    from .simulating.study import Simulated

Answers = Mapping[Obligation, Found]

# Whether a result has the paper's models, and whether with a count of the steps that each could test.
Models = Literal["counted", "listed", "none"]

_CUT_OFF = Answer(link=0, verdict="cut off", reason=Open.CUT_OFF)


class Examination:
    """The caller answers the obligations that it is asked, in any order, until `advance` is done."""

    def __init__(self, contents: Contents) -> None:
        self._contents, self._index = contents, FactIndex(contents.formulas)
        self._rounds = Rounds(self._index)

    def advance(self, ask: Ask) -> bool:
        """Go as far as the answers allow. True once no obligation waits for one."""
        return self._rounds.advance(ask)

    def waiting(self, answers: Answers) -> list[Posed]:
        """The obligations for workers that can be posed by now, and have no answer yet."""
        waiting: list[Posed] = []

        def ask(posed: Posed) -> Found | None:
            if (found := answers.get(posed.obligation)) is None:
                waiting.append(posed)
            return found

        self.advance(ask)
        return waiting

    def preview(self, formulas: Collection[int], ask: Ask) -> ManuscriptResult | None:
        """The displays at these positions, just as `result` will have them, or None while one must wait."""
        index, contents = self._index, self._contents
        if not self._rounds.advance(ask, (chain for chain in index.chains if chain.formula in formulas)):
            return None
        displays = self._rounds.once_known(lambda judged: display_results(index, judged, formulas), ask)
        return None if displays is None else _result_of(contents, displays)

    @cached_property
    def survey(self) -> Survey:
        return Survey(self._index)

    def _judged(self, answers: Answers, further: Mapping[Chain, Sequence[Answered]]) -> Judgements:
        """Ends the examination. An obligation that is still waiting was cut off."""
        self.advance(lambda posed: answers.get(posed.obligation, _CUT_OFF))
        return self._rounds.judged(further)

    def proved(self, answers: Answers) -> set[tuple[Chain, int]]:
        """The links that hold by these answers, with no guess."""
        return {
            (chain, at)
            for chain, own in self._judged(answers, {}).items()
            for at, each in enumerate(own)
            if each.status == "holds" and not each.guesses
        }

    def result(
        self, answers: Answers, simulated: "Simulated | None" = None, models: Models = "counted"
    ) -> ManuscriptResult:
        contents, judged = self._contents, self._judged(answers, simulated.answers if simulated else {})
        outline = Outline() if models == "none" else contents.outline()
        numbers = iter(outline.numbers)
        displays = display_results(self._index, judged, range(len(contents.formulas)))
        numbered = (each if each.inline else replace(each, numbers=next(numbers, ())) for each in displays)
        return replace(
            _result_of(contents, tuple(numbered)),
            prose=outline.stretches,
            symbols=symbol_rows(self._index, judged),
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


def _result_of(contents: Contents, displays: tuple[DisplayResult, ...]) -> ManuscriptResult:
    return ManuscriptResult(
        path=contents.files[0],
        displays=displays,
        files=contents.files,
        notes=(*contents.notes, *_misunderstood(contents)),
        omissions=contents.omissions,
    )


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
