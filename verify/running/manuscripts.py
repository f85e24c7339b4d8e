"""Checks whole manuscripts. This process reads and plans, while workers answer the questions."""

import pickle
from collections.abc import Callable, Iterator, MutableMapping, Sequence
from concurrent.futures import Future, as_completed
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

from ..errors import EcoverifyError
from ..inputs.manuscript.reader import Contents, read_contents
from ..judging.guard import LimitReached, limit_memory, limited
from ..judging.manuscripts.examination import Examination
from ..judging.manuscripts.inquiry import answer, seconds_for, unanswered
from ..judging.manuscripts.questions import Answer, Question
from ..result import ManuscriptResult
from ..sampling.deadline import seconds_left
from ..sampling.shipping import Packed
from ..sampling.workers.local import Workers

Memo = MutableMapping[Question, Answer]

# The workers' memory is limited, so they must serve no simulator.
_HOME = "manuscripts"
_limit_memory_once = cache(limit_memory)


@dataclass(frozen=True)
class _Asking:
    question: Question

    def perform(self, answer: Callable[[Question], Answer], /) -> Iterator[Answer]:
        _limit_memory_once()
        try:
            with limited(seconds_for(self.question)):
                found = answer(self.question)
        except (LimitReached, MemoryError):
            found = unanswered(self.question)
        except Exception as error:
            found = unanswered(
                self.question, f"The check crashed: {type(error).__name__}: {error}", "crashed"
            )
        yield found


def read_manuscripts(paths: Sequence[Path]) -> list[Contents]:
    """Refuse all the bad files at once. A file that another one inputs is read there, with its macros."""
    found, faults = [], []
    for path in paths:
        try:
            found.append(read_contents(path))
        except EcoverifyError as error:
            faults.append((path, str(error)))
    inputs = {file.resolve() for contents in found for file in contents.files[1:]}
    if messages := [message for path, message in faults if path.resolve() not in inputs]:
        raise EcoverifyError("\n".join(messages))
    return [contents for contents in found if contents.files[0].resolve() not in inputs] or found[:1]


def check_manuscripts(
    manuscripts: Sequence[Contents],
    *,
    jobs: int,
    memo: Memo | None = None,
    progress: Callable[[int, int], object] | None = None,
) -> tuple[ManuscriptResult, ...]:
    """`memo` keeps the answers of one call for the next, which then asks only what has changed.

    `progress` is told how many displays are done, and how many there are.
    """
    answers: dict[Question, Answer] = {}
    pending: dict[Future[list[Any]], Question] = {}
    asked, examinations = set(), []
    total = sum(formula.display for contents in manuscripts for formula in contents.formulas)
    workers, packed, interrupted = Workers(jobs), Packed(pickle.dumps(answer), _HOME), True

    def tell(planned: int) -> None:
        if progress:
            progress(planned * len(answers) // max(1, len(asked)), total)

    try:
        for contents in manuscripts:
            examinations.append(Examination(contents))
            for question in (question for question in examinations[-1].questions if question not in asked):
                asked.add(question)
                if memo and question in memo:
                    answers[question] = memo[question]
                else:
                    workers.submit(packed, _Asking(question), future := Future())
                    pending[future] = question
            tell(0)
        with suppress(TimeoutError):
            for future in as_completed(pending, seconds_left()):
                question = pending[future]
                answers[question] = unanswered(question) if future.exception() else future.result()[0]
                tell(total)
        interrupted = len(answers) < len(asked)
    finally:
        # A caller that keeps a memo will be back, and then needs its workers at once.
        workers.close(interrupted=interrupted) if memo is None or interrupted else workers.stop()
    if memo is not None:
        memo.clear()
        memo.update(answers)
    answers |= {
        question: unanswered(question, "The run reached its --max-time.", "cut off")
        for question in asked - answers.keys()
    }
    return tuple(examination.result(answers) for examination in examinations)
