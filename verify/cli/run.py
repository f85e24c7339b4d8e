"""`ecoverify run`: checks the manuscripts and claims that the targets name, and reports on them together."""

from argparse import Namespace
from collections.abc import Iterable, MutableMapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace
from pathlib import Path
from time import perf_counter
from typing import Any

from ..claim import Claim
from ..errors import EcoverifyError
from ..manuscripts.simulating.survey import values_of
from ..paper import Entry
from ..report.terminal import ManuscriptProgress, Progress, print_summary
from ..report.write import prepare_folder, write_report
from ..result import Result, Run
from ..running.manuscripts import ManuscriptCheck, Memo, read_manuscripts, refuse_if_empty, with_cited
from ..running.versions import warn_of_another_hypothesis
from ..sampling.deadline import half_the_time, time_limit
from ..sampling.sampler import Sampler
from ..settings import Settings
from .targets import read_targets


class Round:
    """One check of the targets. A watched run fills these in, to carry what it found over to the next."""

    memo: Memo | None = None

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


def run(options: Namespace) -> int:
    found = checked(options, Round())
    write_report(found, options.out)
    print_summary(found, options.out)
    return found.exit_status


def _claims_ready(claims: Sequence[Claim | Entry], settings: Settings, round: Round) -> Sequence[Any]:
    # This imports SymPy and SciPy, which a manuscript alone does not need.
    from ..running.runner import made_ready

    with round.reading():
        return round.recall(made_ready(claims), settings)


def _judged(ready: Sequence[Any], settings: Settings, sampler: Sampler, round: Round) -> Run:
    from ..running.runner import run_ready

    with Progress(len(ready), sampler.progress) as progress, round.drawing(sampler):
        return run_ready(ready, settings, sampler, progress, round.keep)


def _advance(steps: ManuscriptCheck) -> None:
    with ManuscriptProgress() as progress:
        steps.advance(progress)


def checked(options: Namespace, round: Round) -> Run:
    start = perf_counter()
    warn_of_another_hypothesis(options.hypothesis)
    with round.reading():
        targets = read_targets(options.targets, options.only)
        claims, manuscripts = targets.claims, read_manuscripts(targets.manuscripts)
        read = with_cited(manuscripts, claims)
    round.expect(path for each in read.values() for path in each.missing)
    if (options.simulate or options.at) and not manuscripts:
        raise EcoverifyError("--simulate and --at are for a manuscript. A claim gives its own parameters")
    at = values_of(options.at or ()) if options.simulate or options.at else None
    family = max(1, len(claims)) if options.family is None else options.family
    settings = Settings(seed=options.seed, alpha=options.alpha, profile=options.profile, family=family)
    if family < len(claims):
        raise EcoverifyError(f"--family {family} is fewer than the {len(claims)} claims of this run")
    if manuscripts and not claims:
        refuse_if_empty(manuscripts)
    found = Run(results=(), seed=settings.seed, alpha=settings.alpha, profile=settings.profile)
    sampling = {"jobs": options.jobs, "cache": not options.no_cache, "scheduler": options.scheduler}
    with time_limit(options.max_time), Sampler(seed=settings.seed, **sampling) as sampler:
        steps = ManuscriptCheck(
            manuscripts, jobs=1 if options.scheduler else sampler.jobs, memo=round.memo, at=at
        )
        steps.refuse_unknown_names()
        settings, of_steps = settings.sharing(bool(claims) and steps.simulates)
        # Claims and steps each leave the other half of the time, and get whatever the other did not use.
        must_share = bool(claims and manuscripts and options.max_time)
        with half_the_time() if must_share else nullcontext():
            ready = _claims_ready(claims, settings, round) if claims or not manuscripts else ()
        own = [claim for claim in claims if isinstance(claim, Claim)]
        prepare_folder(options.out, own, [[*each.files, *each.texts] for each in read.values()])
        if must_share:
            with half_the_time():
                _advance(steps)
        if ready:
            found = replace(_judged(ready, settings, sampler, round), papers=targets.papers)
        if manuscripts:
            _advance(steps)
        if steps.simulates:
            with ManuscriptProgress("simulated equation") as progress, round.drawing(sampler):
                steps.simulate(of_steps, sampler.fetch, round.measurements(), progress)
    found = replace(found, texts={path: each.texts for path, each in read.items()})
    return replace(found, manuscripts=steps.results(), strict=options.strict, seconds=perf_counter() - start)
