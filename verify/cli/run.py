"""`ecoverify run`: checks the manuscripts and claims that the targets name, and reports on them together."""

from argparse import Namespace
from collections.abc import Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace
from time import perf_counter
from typing import Any

from ..errors import EcoverifyError
from ..judging.settings import Settings
from ..report.terminal import ManuscriptProgress, Progress, print_summary
from ..report.write import prepare_folder, write_report
from ..result import Result, Run
from ..running.manuscripts import Memo, check_manuscripts, read_manuscripts
from ..running.versions import warn_of_another_hypothesis
from ..sampling.deadline import time_limit
from ..sampling.sampler import Sampler
from .targets import read_targets


class Round:
    """One check of the targets. A watched run fills these in, to carry what it found over to the next."""

    memo: Memo | None = None

    def reading(self) -> AbstractContextManager[None]:
        return nullcontext()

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


def checked(options: Namespace, round: Round) -> Run:
    start = perf_counter()
    warn_of_another_hypothesis(options.hypothesis)
    with round.reading():
        targets = read_targets(options.targets, options.only)
        claims, manuscripts = targets.claims, read_manuscripts(targets.manuscripts)
    family = max(1, len(claims)) if options.family is None else options.family
    settings = Settings(seed=options.seed, alpha=options.alpha, profile=options.profile, family=family)
    if family < len(claims):
        raise EcoverifyError(f"--family {family} is fewer than the {len(claims)} claims of this run")
    if manuscripts and not claims and not any(f.display for each in manuscripts for f in each.formulas):
        notes = [note for each in manuscripts for note in each.notes]
        cause = "there is no displayed equation to check, and an empty run is never a success."
        raise EcoverifyError("\n".join([*notes, f"{', '.join(map(str, targets.manuscripts[:3]))}: {cause}"]))
    found = Run(results=(), seed=settings.seed, alpha=settings.alpha, profile=settings.profile)
    sampling = {"jobs": options.jobs, "cache": not options.no_cache, "scheduler": options.scheduler}
    with time_limit(options.max_time), Sampler(seed=settings.seed, **sampling) as sampler:
        if claims or not manuscripts:
            # These import SymPy and SciPy, which a manuscript alone does not need.
            from ..running.runner import made_ready, run_ready

            with round.reading():
                ready = round.recall(made_ready(claims), settings)
            prepare_folder(options.out)
            with Progress(len(ready), sampler.progress) as progress, round.drawing(sampler):
                found = run_ready(ready, settings, sampler, progress, round.keep)
            found = replace(found, papers=targets.papers)
        if manuscripts:
            prepare_folder(options.out)
            with ManuscriptProgress() as progress:
                jobs = 1 if options.scheduler else sampler.jobs
                results = check_manuscripts(manuscripts, jobs=jobs, memo=round.memo, progress=progress)
            found = replace(found, manuscripts=results, seconds=perf_counter() - start)
    return found
