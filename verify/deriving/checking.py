"""Runs the claims that check a derivation."""

from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, replace

from ..claim import Claim
from ..result import Result
from ..running.runner import Observer, made_ready, run_ready
from ..sampling.deadline import time_limit
from ..sampling.sampler import Sampler
from ..settings import Settings

Showing = Callable[[int, Callable[[], str]], AbstractContextManager[Observer | None]]


@dataclass(frozen=True, kw_only=True)
class Checker:
    """The options of a check. `showing` takes the number of claims and the state of the draws."""

    settings: Settings
    jobs: int | None = None
    cache: bool = True
    scheduler: str | None = None
    max_time: float | None = None
    showing: Showing = lambda *_: nullcontext()

    def sampler(self) -> Sampler:
        return Sampler(seed=self.settings.seed, jobs=self.jobs, cache=self.cache, scheduler=self.scheduler)

    def results(self, claims: Sequence[Claim]) -> tuple[Result, ...]:
        """The claims share one chance of a false FAIL."""
        ready, settings = made_ready(claims), replace(self.settings, family=len(claims))
        with (
            time_limit(self.max_time),
            self.sampler() as sampler,
            self.showing(len(ready), sampler.progress) as observer,
        ):
            return tuple(run_ready(ready, settings, sampler, observer).results)
