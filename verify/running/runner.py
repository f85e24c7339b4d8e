"""Runs claims side by side, under one error budget."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from time import perf_counter
from typing import Protocol

from ..claim import Claim
from ..errors import EcoverifyError, SimulatorError
from ..paper import Entry
from ..problem.cited import sharing_manuscripts
from ..problem.fields import ClaimError, blaming, origin_of
from ..problem.prepare import Problem
from ..problem.steps import StepProblem, prepare_claim
from ..result.claims import Result
from ..result.run import Run
from ..sampling.deadline import OutOfTime, seconds_left
from ..sampling.own_simulators.as_model import sharing_trials
from ..sampling.request import Request, Sample
from ..sampling.sampler import Sampler
from ..settings import Settings
from ..simulations.measuring.staging import Fetch
from ..simulations.so_far import followed_by
from .judge import judge
from .replay import replay
from .stored import StoredResult
from .turns import TURN, Turns

# While one claim waits for its draws, others do their algebra. Enough of them keep every worker fed.
_CLAIMS_A_WORKER = 4

Ready = Problem | StepProblem | Entry | Result
# Nominal seconds for a draw.
_SLOW = 1e-3


class Observer(Protocol):
    def started(self, claim_id: str, /) -> None: ...
    def estimated(self, claim_id: str, words: str, /) -> None: ...
    def finished(self, result: Result, /) -> None: ...


@dataclass(frozen=True)
class _Following:
    """Passes a claim's estimates on. Under a time limit, it makes repairs wait for the other verdicts."""

    claim_id: str
    observer: Observer | None
    turns: Turns[int] | None

    def estimated(self, words: str, /) -> None:
        if self.observer:
            self.observer.estimated(self.claim_id, words)

    def failed(self) -> None:
        if self.turns:
            self.turns.last()


@sharing_manuscripts()
@sharing_trials()
def made_ready(claims: Sequence[Claim | Entry]) -> list[Ready]:
    """Refuse all the bad input at once. Catalogue entries are derived later, while workers simulate."""
    if not claims:
        raise EcoverifyError("there is no claim to check, and an empty run is never a success")
    ready: list[Ready] = []
    faults, seen = [], Counter[str]()
    for claim in claims:
        seen[str(claim.id)] += 1
        try:
            if seen[str(claim.id)] > 1:
                with blaming(claim if isinstance(claim, Claim) else Claim(id=claim.id), "id"):
                    raise EcoverifyError("two claims have this id; rename one")
            with TURN:
                ready.append(claim if isinstance(claim, Entry) else prepare_claim(claim))
        except ClaimError as error:
            faults.append(str(error))
        except Exception as error:
            ready.append(_crashed(claim, error))
    if faults:
        raise EcoverifyError("\n".join(faults))
    return ready


def run_ready(
    ready: Sequence[Ready],
    settings: Settings,
    sampler: Sampler,
    observer: Observer | None = None,
    keep: Callable[[Result], object] = id,
) -> Run:
    start = perf_counter()
    results: dict[int, Result] = {}
    width = min(_CLAIMS_A_WORKER * sampler.jobs, 64) if sampler.jobs > 1 else 1

    def fetch(requests: Sequence[Request]) -> list[Sample]:
        with turns.waiting():
            return sampler.fetch(requests)

    def settle(index: int) -> None:
        item = ready[index]
        claim_id = item.id if isinstance(item, Entry) else item.claim.id
        if observer:
            observer.started(claim_id)
        # The verdict on a chain, or on a claim with other readings, needs more than its first failure.
        is_whole = isinstance(item, Problem) and len(item.formulas) == 1 and not item.mathematics.alternatives
        with followed_by(_Following(claim_id, observer, turns if is_whole else None)):
            results[index] = _result(item, settings, fetch, sampler)
        keep(results[index])
        if observer:
            observer.finished(results[index])

    order = _order(ready, sampler.jobs)
    # Under a time limit, slow simulators wait, so that they cannot use up the others' time.
    slow = [] if seconds_left() is None else [index for index in order if _draw_seconds(ready[index]) > _SLOW]
    slow.sort(key=lambda index: _draw_seconds(ready[index]))
    for group in ([index for index in order if index not in slow], slow):
        (turns := Turns(group, width, may_defer=seconds_left() is not None)).run(settle)
    return Run(
        results=tuple(results[index] for index in range(len(ready))),
        seed=settings.seed,
        alpha=settings.alpha,
        profile=settings.profile,
        seconds=perf_counter() - start,
    )


def _result(item: Ready, settings: Settings, fetch: Fetch, sampler: Sampler) -> Result:
    """Whatever goes wrong with one claim becomes its result, so that the others go on."""
    if isinstance(item, Result) and item.replay:
        return item
    began = perf_counter()
    catalogued = isinstance(item, Entry)
    claim = item if isinstance(item, Entry) else item.claim
    try:
        if isinstance(item, Result):
            result = item
        else:
            sampler.refuse_if_closed()
            stored = StoredResult(item, settings, sampler.disk)
            claim = item.claim() if isinstance(item, Entry) else item.claim
            if (result := stored.load(claim)) is None:
                problem = prepare_claim(claim) if isinstance(item, Entry) else item
                result = stored.store(judge(problem, settings, fetch))
            elif not isinstance(item, Entry):
                read = item.mathematics if isinstance(item, Problem) else item
                result = replace(result, written=read.written)
    except Exception as error:
        result = _crashed(claim, error)
    seconds = perf_counter() - began
    return replace(result, settings=settings, replay=replay(result, settings, catalogued), seconds=seconds)


def _order(ready: Sequence[Ready], jobs: int) -> list[int]:
    """With workers, papers advance side by side, so that one's algebra overlaps another's simulation."""
    papers = [item.id.partition(".")[0] if isinstance(item, Entry) and jobs > 1 else "" for item in ready]
    progress = [(index - papers.index(paper)) / papers.count(paper) for index, paper in enumerate(papers)]
    return sorted(range(len(ready)), key=progress.__getitem__)


def _draw_seconds(item: Ready) -> float:
    """Of a user's simulator, at the dearest of the points where it was tried."""
    return getattr(item.model.simulate, "dearest", 0) if isinstance(item, Problem) and item.model else 0


def _crashed(claim: Claim | Entry, error: Exception) -> Result:
    claim = Claim(id=claim.id, title=claim.title) if isinstance(claim, Entry) else claim
    if isinstance(error, OutOfTime):
        return Result(claim=claim, verdict="inconclusive", reason=str(error), written=origin_of(claim, "id"))
    if isinstance(error, SimulatorError):
        written = origin_of(claim, "simulator")
        return Result(claim=claim, verdict="error", reason=error.reason, said=error.said, written=written)
    if isinstance(error, EcoverifyError):
        return Result(claim=claim, verdict="error", reason=str(error), written=origin_of(claim, "id"))
    # It may come from a claim's own Python function, so its text is for the terminal alone.
    reason = f"The check crashed: {type(error).__name__}."
    return Result(
        claim=claim, verdict="error", reason=reason, said=str(error), written=origin_of(claim, "id")
    )
