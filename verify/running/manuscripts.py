"""Checks whole manuscripts. This process reads and plans, while workers check the obligations."""

import pickle
from collections.abc import Callable, Mapping, MutableMapping, Sequence
from concurrent.futures import Future, as_completed, wait
from contextlib import suppress
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..errors import EcoverifyError
from ..inputs.manuscript.reader import Contents, read_contents
from ..inputs.manuscript.roots import is_project, read_project
from ..manuscripts.examination import Examination, check
from ..manuscripts.obligations import Answer, Obligation
from ..manuscripts.reasons import Open
from ..manuscripts.simulating.survey import asked_in
from ..processes.garbage import collecting_seldom
from ..processes.guard import GuardedCall, LimitReached
from ..processes.pool import Workers
from ..processes.protocol import Packed, WorkerLost
from ..result.manuscripts import ManuscriptResult
from ..sampling.deadline import seconds_left
from ..settings import Settings

if TYPE_CHECKING:
    from ..manuscripts.simulating.study import Simulated

Found = tuple[Answer, ...] | Answer
Memo = MutableMapping[Obligation, Found]
# It is told how many displays are done, and how many there are.
Progress = Callable[[int, int], object]

# The workers' memory is limited, so they must serve no simulator.
_HOME = "manuscripts"
# A worker that is ended has to be started again, so one whose answer is no longer wanted may finish.
_FINISHING_SECONDS = 0.4


class Superseded(Exception):
    """A check was told to stop, since its text has changed."""


@collecting_seldom()
def read_manuscripts(paths: Sequence[Path]) -> list[Contents]:
    """Refuse all the bad files at once. A file that another one inputs is read there, with its macros."""
    found, faults = [], []
    for path in paths:
        try:
            found.append(read_project(path) if is_project(path) else read_contents(path))
        except EcoverifyError as error:
            faults.append((path, str(error)))
    inputs = {file.resolve() for contents in found for file in contents.files[1:]}
    if messages := [message for path, message in faults if path.resolve() not in inputs]:
        raise EcoverifyError("\n".join(messages))
    return [contents for contents in found if contents.files[0].resolve() not in inputs] or found[:1]


def refuse_if_empty(manuscripts: Sequence[Contents]) -> None:
    """For a run with no claims: raise unless some manuscript has a display."""
    if any(formula.display for each in manuscripts for formula in each.formulas):
        return
    notes = [note for each in manuscripts for note in remarks(each)]
    names = ", ".join(str(each.files[0]) for each in manuscripts[:3])
    cause = "there is no displayed equation to check, and an empty run is never a success."
    raise EcoverifyError("\n".join([*notes, f"{names}: {cause}"]))


def remarks(contents: Contents) -> list[str]:
    """What was not read, and the reader's other notes, each as "file:line: message"."""
    return [*(f"{each.path}:{each.line}: {each.message}" for each in contents.omissions), *contents.notes]


def _found_by(future: Future[list[Any]]) -> Found:
    found = future.exception() or future.result()[0]
    if isinstance(found, LimitReached):
        return Answer(link=0, verdict="unsettled", reason=Open.PAST_A_LIMIT)
    if isinstance(found, tuple):
        return found
    why = Open.WORKER_DIED if isinstance(found, WorkerLost) else Open.CRASHED
    return Answer(link=0, verdict="crashed", reason=why(str(found).rstrip(".")))


def _has_crashed(found: Found) -> bool:
    return any(each.verdict == "crashed" for each in (found if isinstance(found, tuple) else (found,)))


class ManuscriptCheck:
    """A check that stops at the time limit, and can go on under another.

    `memo` keeps the answers of one check for the next, which then asks only what has changed.
    With `at`, or a comment that asks for it, a manuscript is also to be simulated, at those parameters.
    """

    def __init__(
        self,
        manuscripts: Sequence[Contents],
        *,
        jobs: int,
        memo: Memo | None = None,
        at: Mapping[str, float] | None = None,
    ) -> None:
        self._manuscripts, self._jobs, self._memo = manuscripts, jobs, memo
        self._examinations: list[Examination] = []
        self._answers: dict[Obligation, Found] = {}
        self._simulated: dict[Examination, Simulated] = {}
        self._asked: list[Mapping[str, float] | None] = []
        for contents in manuscripts:
            commented = asked_in(contents.formulas)
            self._asked.append(
                None if commented is None and at is None else {**(commented or {}), **(at or {})}
            )

    @property
    def simulates(self) -> bool:
        return any(each is not None for each in self._asked)

    def _examined(self) -> list[Examination]:
        self._examinations += map(Examination, self._manuscripts[len(self._examinations) :])
        return self._examinations

    def refuse_unknown_names(self) -> None:
        """Raises if a value is given for a name that no model has."""
        if self.simulates:
            from ..manuscripts.simulating.study import check_names

            surveys = [each.survey for each in self._examined()]
            check_names(surveys, {name: x for each in self._asked for name, x in (each or {}).items()})

    def simulate(
        self, settings: Settings, fetch: Any, memo: MutableMapping[Any, Any], progress: Progress | None = None
    ) -> None:
        """Test each manuscript that asks for it on its own model. All their steps share `settings.alpha`."""
        from ..manuscripts.simulating.study import simulate

        asked = [(each, at) for each, at in zip(self._examined(), self._asked, strict=True) if at is not None]
        links = [link for each, _ in asked for link in each.survey.links()]
        settings = replace(
            settings,
            family=settings.family * max(1, sum(each.can_test(chain, at) for each, chain, at in links)),
        )
        chains, tell = (
            list(dict.fromkeys(chain for _, chain, _ in links)),
            progress or (lambda done, total: None),
        )
        for examination, at in asked:
            self._simulated[examination] = simulate(
                examination.survey,
                at,
                settings,
                fetch,
                memo,
                lambda chain: tell(chains.index(chain), len(chains)),
                examination.proved(),
            )

    @collecting_seldom()
    def advance(self, progress: Progress | None = None, stop: Future[Any] | None = None) -> None:
        """Check the obligations that are left, round by round, until the time limit.

        Once `stop` is done it raises `Superseded`, and the memo has the answers so far.
        """
        stop = stop or Future()
        answers, memo, asked = self._answers, self._memo or {}, set[Obligation]()
        pending: dict[Future[list[Any]], Obligation] = {}
        total = sum(formula.display for contents in self._manuscripts for formula in contents.formulas)
        workers, packed, interrupted = Workers(self._jobs), Packed(pickle.dumps(check), _HOME), True
        tell, done = progress or (lambda done, total: None), 0

        def ask(examination: Examination) -> bool:
            """Whether it still waits for any answer."""
            for obligation, _, seconds, _ in (waiting := examination.waiting(answers)):
                if obligation in memo:
                    answers[obligation] = memo[obligation]
                elif obligation not in asked and seconds and seconds_left() != 0:
                    asked.add(obligation)
                    workers.submit(packed, GuardedCall((obligation,), seconds), future := Future(), seconds)
                    pending[future] = obligation
            return bool(waiting)

        try:
            unfinished = list(filter(ask, self._examinations))
            # Workers start on one manuscript while the next is planned.
            for contents in self._manuscripts[len(self._examinations) :]:
                self._examinations.append(examination := Examination(contents))
                unfinished += filter(ask, [examination])
                tell(0, total)
            with suppress(TimeoutError):
                while unfinished and seconds_left() != 0:
                    for future in islice(as_completed([stop, *pending], seconds_left()), len(pending)):
                        if future is stop:
                            raise Superseded
                        answers[pending.pop(future)] = _found_by(future)
                        # A later round adds obligations, which must not move the count back.
                        done = max(done, total * len(answers) // (len(answers) + len(pending)))
                        tell(done, total)
                    unfinished = list(filter(ask, unfinished))
            interrupted = bool(pending)
        except Superseded:
            workers.drop_waiting()
            for future in wait(pending, _FINISHING_SECONDS).done:
                answers |= {} if future.cancelled() else {pending[future]: _found_by(future)}
            self._remember()
            interrupted = False
            raise
        finally:
            # A caller that keeps a memo will be back, and then needs its workers at once.
            workers.cancel()
            workers.close(interrupted=interrupted) if self._memo is None or interrupted else workers.stop()

    def _remember(self) -> None:
        if self._memo is not None:
            self._memo.update(each for each in self._answers.items() if not _has_crashed(each[1]))

    @collecting_seldom()
    def results(self, *, with_models: bool = True) -> tuple[ManuscriptResult, ...]:
        """An obligation that has no answer by now was cut off."""
        # The hint of what a simulation could check is slow to count, and is given only before the first save.
        models = "none" if not with_models else "listed" if self._memo else "counted"
        if self._memo is not None:
            self._memo.clear()
        self._remember()
        return tuple(
            each.result(self._answers, self._simulated.get(each), models) for each in self._examinations
        )


def check_manuscripts(
    manuscripts: Sequence[Contents], *, jobs: int, progress: Progress | None = None
) -> tuple[ManuscriptResult, ...]:
    check = ManuscriptCheck(manuscripts, jobs=jobs)
    check.advance(progress)
    return check.results()
