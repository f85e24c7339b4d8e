"""Checks whole manuscripts. This process reads and plans, while workers check the obligations."""

import pickle
from collections.abc import Callable, Mapping, MutableMapping, Sequence
from concurrent.futures import Future, wait
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from queue import Empty, SimpleQueue
from time import monotonic
from typing import TYPE_CHECKING, Any, TypeVar

from ..errors import EcoverifyError
from ..inputs.manuscript.reader import Contents, read_contents
from ..inputs.manuscript.roots import is_project, read_project
from ..manuscripts.examination import Examination, check
from ..manuscripts.obligations import Answer, Obligation, Posed
from ..manuscripts.reasons import Open
from ..manuscripts.rounds import Ask, Found
from ..manuscripts.simulating.survey import asked_in
from ..processes.garbage import collecting_seldom
from ..processes.guard import GuardedCall, LimitReached
from ..processes.pool import Workers
from ..processes.protocol import Packed, WorkerLost
from ..result.manuscripts import ManuscriptResult
from ..sampling.deadline import seconds_left
from ..settings import Settings
from .revisions import Revisions, Superseded

if TYPE_CHECKING:
    from ..manuscripts.simulating.study import Simulated

_T = TypeVar("_T")
# It is told how many displays are done, and how many there are.
Progress = Callable[[int, int], object]

# The workers' memory is limited, so they must serve no simulator.
_HOME = "manuscripts"
# A worker that is ended has to be started again, so it has this long to drop a task that is no longer wanted.
_DROPPING_SECONDS = 0.4
# How often a check that waits for workers looks whether its text has changed.
_LOOK_SECONDS = 0.03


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


class _Asking:
    """Has obligations checked by workers, unless `answers` or an earlier revision has them."""

    def __init__(self, jobs: int, answers: dict[Obligation, Found], revisions: Revisions) -> None:
        self.workers, self._packed = Workers(jobs), Packed(pickle.dumps(check), _HOME)
        self.pending: dict[Future[list[Any]], Obligation] = {}
        self._answers, self._revisions, self._asked = answers, revisions, set[Obligation]()
        self._done, self._looked = SimpleQueue[Future[list[Any]]](), monotonic()

    def _stop_if_outdated(self) -> None:
        if monotonic() - self._looked >= _LOOK_SECONDS:
            self._looked = monotonic()
            if self._revisions.is_outdated():
                raise Superseded

    def __call__(self, posed: Posed) -> Found | None:
        self._stop_if_outdated()
        obligation, seconds = posed.obligation, posed.seconds
        if (found := self._revisions.take(obligation)) is not None:
            self._answers[obligation] = found
        elif (found := self._answers.get(obligation)) is None and obligation not in self._asked:
            self._asked.add(obligation)
            if seconds and seconds_left() != 0:
                self.pending[future := Future()] = obligation
                future.add_done_callback(self._done.put)
                self.workers.submit(self._packed, GuardedCall((obligation,), seconds), future, seconds)
        return found

    def until(self, attempt: Callable[[Ask], _T], told: Callable[[], object] = int) -> _T:
        """Repeat `attempt` as answers come, until it gives something or the time is up.

        It is repeated only when a worker is about to have no task. `told` is called after each answer.
        """
        while not (found := attempt(self)) and self.pending and seconds_left() != 0:
            most = min(len(self.pending) - 1, self.workers.jobs)
            while (len(self.pending) > most or not self._done.empty()) and seconds_left() != 0:
                self._stop_if_outdated()
                with suppress(Empty):
                    future = self._done.get(timeout=_LOOK_SECONDS)
                    self._answers[self.pending.pop(future)] = _found_by(future)
                    told()
        return found

    def abandon(self) -> None:
        """Have the workers drop their tasks, and take the answers that they had found."""
        self.workers.abandon()
        for future in wait(self.pending, _DROPPING_SECONDS).done:
            if not (future.cancelled() or future.exception()) and isinstance(future.result()[0], tuple):
                self._answers[self.pending[future]] = _found_by(future)
        self.pending.clear()


class ManuscriptCheck:
    """A check that stops at the time limit, and can go on under another.

    `revisions` keeps the answers of one check for the next, which then asks only what has changed.
    With `at`, or a comment that asks for it, a manuscript is also to be simulated, at those parameters.
    """

    def __init__(
        self,
        manuscripts: Sequence[Contents],
        *,
        jobs: int,
        revisions: Revisions | None = None,
        at: Mapping[str, float] | None = None,
    ) -> None:
        self._manuscripts, self._jobs, self._revisions = manuscripts, jobs, revisions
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
                examination.proved(self._answers),
            )

    @collecting_seldom()
    def advance(self, progress: Progress | None = None) -> None:
        """Check the obligations that are left, until the time limit.

        Once the text is outdated it raises `Superseded`, and the revisions have the answers so far.
        """
        answers, revisions = self._answers, self._revisions or Revisions()
        asking, is_interrupted = _Asking(self._jobs, answers, revisions), True
        total, done = sum(each.display for contents in self._manuscripts for each in contents.formulas), 0

        def tell() -> None:
            nonlocal done
            # A later round adds obligations, which must not move the count back.
            done = max(done, total * len(answers) // max(1, len(answers) + len(asking.pending)))
            if progress:
                progress(done, total)

        def previewed(examination: Examination, formulas: set[int]) -> ManuscriptResult | None:
            return asking.until(partial(examination.preview, formulas))

        try:
            tell()
            # Workers start on one manuscript while the next is planned.
            for contents in self._manuscripts[len(self._examinations) :]:
                self._examinations.append(examination := Examination(contents))
                if not self.simulates:
                    revisions.preview(contents, partial(previewed, examination))
                examination.advance(asking)
            asking.until(lambda ask: not [each for each in self._examinations if not each.advance(ask)], tell)
            is_interrupted = bool(asking.pending)
        except Superseded:
            asking.abandon()
            is_interrupted = False
            raise
        finally:
            revisions.keep(answers)
            asking.workers.cancel()
            # A caller that keeps revisions will be back, and then needs its workers at once.
            if self._revisions is None or is_interrupted:
                asking.workers.close(interrupted=is_interrupted)
            else:
                asking.workers.stop()

    @collecting_seldom()
    def results(self, *, with_models: bool = True) -> tuple[ManuscriptResult, ...]:
        """An obligation that has no answer by now was cut off."""
        revisions, found = self._revisions, []
        # The hint of what a simulation could check is slow to count, and is given only before the first save.
        models = (
            "none" if not with_models else "listed" if revisions and revisions.has_a_result else "counted"
        )
        for contents, each in zip(self._manuscripts, self._examinations, strict=True):
            found.append(each.result(self._answers, self._simulated.get(each), models))
            if revisions:
                revisions.note(contents, found[-1])
        return tuple(found)


def check_manuscripts(
    manuscripts: Sequence[Contents], *, jobs: int, progress: Progress | None = None
) -> tuple[ManuscriptResult, ...]:
    check = ManuscriptCheck(manuscripts, jobs=jobs)
    check.advance(progress)
    return check.results()
