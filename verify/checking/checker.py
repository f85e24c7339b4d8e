"""Checks claims and manuscripts under one set of options, and shows its progress.

Each engine is imported when there is work for it, since loading them all takes longer than a small check.
"""

from collections.abc import Callable, Iterable, MutableMapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, replace
from pathlib import Path
from time import perf_counter
from typing import TYPE_CHECKING, Any, Literal

from ..claim import Claim
from ..errors import EcoverifyError
from ..paper import Entry
from ..processes.garbage import collecting_seldom
from ..report.terminal import ManuscriptProgress, Progress
from ..result.claims import Result
from ..result.run import Run
from ..running.baseline import against_baseline, read_baseline
from ..sampling.deadline import half_the_time, time_limit
from ..sampling.sampler import Sampler
from ..settings import Settings
from .targets import Targets

if TYPE_CHECKING:
    from ..inputs.manuscript.reader import Contents
    from ..running.manuscripts import ManuscriptCheck
    from ..running.revisions import Revisions


class Round:
    """One check of the targets. A watched run fills these in, to carry what it found over to the next."""

    revisions: "Revisions | None" = None

    def measurements(self) -> MutableMapping[Any, Any]:
        return {}

    def reading(self) -> AbstractContextManager[None]:
        return nullcontext()

    def expect(self, missing: Iterable[Path]) -> None:
        pass

    def drawing(self, sampler: Sampler) -> AbstractContextManager[None]:
        return nullcontext()

    def recall(self, ready: Sequence[Any], settings: Settings) -> Sequence[Any]:
        return ready

    def keep(self, result: Result) -> None:
        pass


@dataclass(frozen=True, kw_only=True)
class Checker:
    """The options of a check.

    `progress` goes "aside", to standard error or a notebook, or with the "verdicts" to standard output.
    """

    settings: Settings
    jobs: int | None = None
    cache: bool = True
    scheduler: str | None = None
    max_time: float | None = None
    progress: Literal["verdicts", "aside"] | None = "aside"

    def sampler(self) -> Sampler:
        return Sampler(seed=self.settings.seed, jobs=self.jobs, cache=self.cache, scheduler=self.scheduler)

    def showing(self, claims: int, status: Callable[[], str]) -> AbstractContextManager[Progress | None]:
        """Shows the work on so many claims. `status` says how the draws are going."""
        return Progress(claims, status, aside=self.progress == "aside") if self.progress else nullcontext()

    def results(self, claims: Sequence[Claim]) -> tuple[Result, ...]:
        """The claims share one chance of a false FAIL."""
        checker = replace(self, settings=replace(self.settings, family=len(claims)))
        return checker.run(Targets(tuple(claims), ())).results

    def run(
        self,
        targets: Targets,
        *,
        at: Sequence[str] | None = None,
        strict: bool = False,
        baseline: Path | None = None,
        explained: str | None = None,
        out: Path | None = None,
        round: Round | None = None,
    ) -> Run:
        """With `at`, words such as mu=2, manuscripts are simulated too.

        A folder `out` that can take no report is refused first, and so is a name to be `explained` that no
        display has.
        """
        from ..problem.cited import with_cited

        earlier = None if baseline is None else read_baseline(baseline)
        start, round, claims = perf_counter(), round or Round(), targets.claims
        with round.reading():
            manuscripts = _read(targets.manuscripts)
            read = with_cited(manuscripts, claims)
        round.expect(path for each in read.values() for path in each.missing)
        if manuscripts and not claims:
            from ..running.manuscripts import refuse_if_empty

            refuse_if_empty(manuscripts)
        if baseline is not None and not manuscripts:
            raise EcoverifyError("--baseline is for a manuscript. A claim says itself what it expects")
        if explained is not None:
            _refuse_unknown_display(explained, manuscripts)
        if (settings := self.settings).family < len(claims):
            raise EcoverifyError(
                f"--family {settings.family} is fewer than the {len(claims)} claims of this run"
            )
        found = Run(results=(), seed=settings.seed, alpha=settings.alpha, profile=settings.profile)
        with time_limit(self.max_time), self.sampler() as sampler:
            jobs = 1 if self.scheduler else sampler.jobs
            steps = _steps_of(manuscripts, jobs, round.revisions, at) if manuscripts else None
            settings, of_steps = settings.sharing(bool(claims and steps and steps.simulates))
            # Claims and steps each leave the other half of the time, and get whatever the other did not use.
            must_share = bool(claims and manuscripts and self.max_time)
            with half_the_time() if must_share else nullcontext():
                ready = _made_ready(claims, settings, round) if claims or not manuscripts else ()
            if out is not None:
                from ..report.write import prepare_folder

                own = [claim for claim in claims if isinstance(claim, Claim)]
                prepare_folder(out, own, [[*each.files, *each.texts] for each in read.values()])
            if steps and must_share:
                with half_the_time():
                    self._advance(steps)
            if ready:
                found = self._judged(ready, settings, sampler, round)
            if steps:
                self._advance(steps)
            if steps and steps.simulates:
                with self.counting("simulated equation") as progress, round.drawing(sampler):
                    steps.simulate(of_steps, sampler.fetch, round.measurements(), progress)
        found = replace(
            found,
            papers=targets.papers,
            texts={path: each.texts for path, each in read.items()},
            manuscripts=steps.results() if steps else (),
            strict=strict,
            seconds=perf_counter() - start,
        )
        if self.cache and read:
            from ..running.last_verdicts import keep_verdicts

            keep_verdicts(found, read.values())
        return found if earlier is None else against_baseline(found, earlier)

    def _judged(self, ready: Sequence[Any], settings: Settings, sampler: Sampler, round: Round) -> Run:
        from ..running.runner import run_ready

        # A user's simulator may run in this process, and leave large arrays in cycles.
        collecting = collecting_seldom() if all(isinstance(each, Entry) for each in ready) else nullcontext()
        with self.showing(len(ready), sampler.progress) as progress, round.drawing(sampler), collecting:
            return run_ready(ready, settings, sampler, progress, round.keep)

    def counting(self, noun: str) -> AbstractContextManager[ManuscriptProgress | None]:
        return ManuscriptProgress(noun, aside=self.progress == "aside") if self.progress else nullcontext()

    def _advance(self, steps: "ManuscriptCheck") -> None:
        with self.counting("display") as progress:
            steps.advance(progress)


def _read(paths: Sequence[Path]) -> Sequence["Contents"]:
    if not paths:
        return ()
    with collecting_seldom():
        from ..running.manuscripts import read_manuscripts

    return read_manuscripts(paths)


def _refuse_unknown_display(name: str, manuscripts: Sequence["Contents"]) -> None:
    from ..report.explanation import named_by

    displays = (formula for each in manuscripts for formula in each.formulas if formula.display)
    named_by(name, [(f.path, f.line, f.last_line, [label for _, label in f.labels]) for f in displays])


def _steps_of(
    manuscripts: Sequence["Contents"], jobs: int, revisions: "Revisions | None", at: Sequence[str] | None
) -> "ManuscriptCheck":
    from ..manuscripts.simulating.survey import values_of
    from ..running.manuscripts import ManuscriptCheck

    steps = ManuscriptCheck(
        manuscripts, jobs=jobs, revisions=revisions, at=None if at is None else values_of(at)
    )
    steps.refuse_unknown_names()
    return steps


def _made_ready(claims: Sequence[Claim | Entry], settings: Settings, round: Round) -> Sequence[Any]:
    with collecting_seldom():
        from ..running.runner import made_ready

    with round.reading():
        return round.recall(made_ready(claims), settings)
