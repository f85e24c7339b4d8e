"""One manuscript on its way from formulas to statuses. Its questions may be answered in any order."""

from collections.abc import Iterator, Mapping

from ..inputs.manuscript.reader import Contents
from ..result import ManuscriptResult
from .chains import chains_of
from .facts import Library
from .premises import question_about
from .prose.descriptions import COMMENT_WORDS, in_comment
from .questions import Answer, Question
from .statuses import Inquired, Statuses


class Examination:
    def __init__(self, contents: Contents) -> None:
        self._contents = contents
        self._chains = chains_of(contents.formulas)
        self._library = Library(contents.formulas, self._chains)
        shown = (chain for chain in self._chains if chain.displayed and chain.relation)
        self._asked = {chain.number: question_about(self._library, chain) for chain in shown}

    @property
    def questions(self) -> list[Question]:
        return [question for question, _ in self._asked.values()]

    def result(self, answers: Mapping[Question, Answer]) -> ManuscriptResult:
        contents = self._contents
        inquired = {
            number: Inquired(answers[question], facts) for number, (question, facts) in self._asked.items()
        }
        displays = Statuses(contents.formulas, self._chains, self._library, inquired).displays()
        return ManuscriptResult(
            path=contents.files[0],
            displays=displays,
            files=contents.files,
            notes=(*contents.notes, *_misunderstood(contents)),
            omissions=contents.omissions,
        )


def _misunderstood(contents: Contents) -> Iterator[str]:
    for formula in contents.formulas:
        if not all(map(in_comment, formula.declarations)):
            yield (
                f"{formula.path}:{formula.line}: a comment to ecoverify at this display was not understood. "
                f"After the colon write one of {', '.join(COMMENT_WORDS)}, as in: random X, Y"
            )
