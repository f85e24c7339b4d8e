"""Runs claims side by side, under one error budget."""

import threading
from collections import Counter, deque
from collections.abc import Iterable, Sequence
from dataclasses import replace
from time import perf_counter
from typing import Protocol

from ..catalogue import entries, paper
from ..claim import Claim
from ..errors import EcoverifyError, SimulatorError
from ..judging.judge import judge
from ..judging.settings import Settings
from ..paper import Entry
from ..problem.fields import ClaimError, blaming, origin_of
from ..problem.prepare import Problem, prepare
from ..problem.reading import sharing_manuscripts
from ..result import Result, Run
from ..sampling.own_simulators.as_model import sharing_trials
from ..sampling.request import Request, Sample
from ..sampling.sampler import Sampler
from .shell import command_line
from .versions import installed, warn_of_another_hypothesis

# While one claim waits for its draws, others do their algebra. Enough of them keep every worker fed.
_CLAIMS_A_WORKER = 4
# SymPy and mpmath keep global state, so only the thread that holds this runs the engine.
_TURN = threading.RLock()


class Observer(Protocol):
    def started(self, claim_id: str, /) -> None: ...
    def finished(self, result: Result, /) -> None: ...


def check(
    claim: Claim,
    *,
    seed: int = 0,
    alpha: float = 1e-3,
    profile: str = "quick",
    jobs: int | None = None,
    cache: bool = True,
    scheduler: str | None = None,
    family: int = 1,
    hypothesis: str | None = None,
) -> Result:
    """Check one claim. `family` is the number of claims among which `alpha` is shared for a FAIL.

    `hypothesis` is for a replay: the version of Hypothesis that chose the points. Another gives a warning.
    Bad input raises `EcoverifyError`. A claim that cannot be run to its end has the verdict "error".
    """
    warn_of_another_hypothesis(hypothesis)
    settings = Settings(seed=seed, alpha=alpha, profile=profile, family=family)
    ready = made_ready([claim])
    with Sampler(seed=seed, jobs=jobs, cache=cache, scheduler=scheduler) as sampler:
        return run_ready(ready, settings, sampler).results[0]


def check_all(
    claims: Iterable[Claim],
    *,
    seed: int = 0,
    alpha: float = 1e-3,
    profile: str = "quick",
    jobs: int | None = None,
    cache: bool = True,
    scheduler: str | None = None,
) -> Run:
    """Check several claims, so that the chance of any false FAIL among them is at most `alpha`."""
    ready = made_ready(list(claims))
    settings = Settings(seed=seed, alpha=alpha, profile=profile, family=len(ready))
    with Sampler(seed=seed, jobs=jobs, cache=cache, scheduler=scheduler) as sampler:
        return run_ready(ready, settings, sampler)


def assert_holds(claim: Claim, **options: object) -> Result:
    """Raise AssertionError unless `claim` gets the verdict that it expects. Takes the options of `check`."""
    __tracebackhide__ = True
    result = check(claim, **options)  # pyright: ignore[reportArgumentType]
    if not result.as_expected:
        raise AssertionError(str(result))
    return result


@sharing_manuscripts()
@sharing_trials()
def made_ready(claims: Sequence[Claim | Entry]) -> list[Problem | Entry | Result]:
    """Refuse all the bad input at once. Catalogue entries are derived later, while workers simulate."""
    if not claims:
        raise EcoverifyError("there is no claim to check, and an empty run is never a success")
    for claim in claims:
        if not isinstance(claim, Claim | Entry):
            raise EcoverifyError(f"expected a Claim, not {claim!r:.80}")
    ready: list[Problem | Entry | Result] = []
    faults, seen = [], Counter[str]()
    for claim in claims:
        seen[str(claim.id)] += 1
        try:
            if seen[str(claim.id)] > 1:
                with blaming(claim if isinstance(claim, Claim) else Claim(id=claim.id), "id"):
                    raise EcoverifyError("two claims have this id; rename one")
            with _TURN:
                ready.append(claim if isinstance(claim, Entry) else prepare(claim))
        except ClaimError as error:
            faults.append(str(error))
        except Exception as error:
            ready.append(_crashed(claim, error))
    if faults:
        raise EcoverifyError("\n".join(faults))
    return ready


def run_ready(
    ready: Sequence[Problem | Entry | Result],
    settings: Settings,
    sampler: Sampler,
    observer: Observer | None = None,
) -> Run:
    start = perf_counter()
    results: dict[int, Result] = {}
    queue, escaped = deque((index, ready[index]) for index in _order(ready, sampler.jobs)), []

    def fetch(requests: Sequence[Request]) -> list[Sample]:
        _TURN.release()
        try:
            return sampler.fetch(requests)
        finally:
            _TURN.acquire()
            if escaped:
                raise KeyboardInterrupt

    def work() -> None:
        while True:
            with _TURN:
                if escaped or not queue:
                    return
                index, item = queue.popleft()
                claim = item if isinstance(item, Entry) else item.claim
                if observer:
                    observer.started(claim.id)
                began = perf_counter()
                try:
                    if isinstance(item, Entry):
                        item = prepare(claim := item.claim())
                    result = item if isinstance(item, Result) else judge(item, settings, fetch)
                except Exception as error:
                    result = _crashed(claim, error)
                replay = _replay(result, settings)
                results[index] = replace(result, replay=replay, seconds=perf_counter() - began)
                if observer and not escaped:
                    observer.finished(results[index])

    def guarded() -> None:
        try:
            work()
        except BaseException as error:
            escaped.append(error)

    count = min(len(ready), _CLAIMS_A_WORKER * sampler.jobs, 64) if sampler.jobs > 1 else 1
    threads = [threading.Thread(target=guarded, daemon=True) for _ in range(count if count > 1 else 0)]
    try:
        for thread in threads:
            thread.start()
        for thread in threads:
            thread.join()
        work()
    except BaseException as error:
        escaped.append(error)
    if escaped:
        raise escaped[0]
    ordered = tuple(results[index] for index in range(len(ready)))
    seconds = perf_counter() - start
    return Run(
        results=ordered, seed=settings.seed, alpha=settings.alpha, profile=settings.profile, seconds=seconds
    )


def _order(ready: Sequence[Problem | Entry | Result], jobs: int) -> list[int]:
    """With workers, papers advance side by side, so that one's algebra overlaps another's simulation."""
    papers = [item.id.partition(".")[0] if isinstance(item, Entry) and jobs > 1 else "" for item in ready]
    progress = [(index - papers.index(paper)) / papers.count(paper) for index, paper in enumerate(papers)]
    return sorted(range(len(ready)), key=progress.__getitem__)


def _crashed(claim: Claim | Entry, error: Exception) -> Result:
    claim = Claim(id=claim.id, title=claim.title) if isinstance(claim, Entry) else claim
    reason = (
        str(error)
        if isinstance(error, EcoverifyError)
        else f"The check crashed: {type(error).__name__}: {error}"
    )
    key = "simulator" if isinstance(error, SimulatorError) else "id"
    return Result(claim=claim, verdict="error", reason=reason, written=origin_of(claim, key))


def _replay(result: Result, settings: Settings) -> str:
    """The command, or for a claim made in Python the call, that gives the same points again."""
    claim, usual = result.claim, Settings()
    options: dict[str, object] = {"seed": settings.seed} | {
        name: getattr(settings, name)
        for name in ("alpha", "profile", "family")
        if getattr(settings, name) != getattr(usual, name)
    }
    if any(point.role == "search" for point in result.points):
        options["hypothesis"] = installed("hypothesis")
    if claim.origin is not None:
        target = [str(claim.origin.path), f"--only={claim.id}"]
    elif any(entry.id == claim.id for entry in _catalogued(str(claim.id))):
        target = [claim.id]
    else:
        return f"check(claim, {', '.join(f'{name}={value!r}' for name, value in options.items())})"
    return command_line(
        ["ecoverify", "run", *target, *(w for n, v in options.items() for w in (f"--{n}", str(v)))]
    )


def _catalogued(claim_id: str) -> list[Entry]:
    return entries(claim_id) if paper(claim_id.partition(".")[0]) else []
