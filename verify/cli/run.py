"""`ecoverify run`: checks the manuscripts and claims that the targets name, and reports on them together."""

from argparse import Namespace

from ..checking.checker import Checker, Round
from ..checking.targets import read_targets
from ..errors import EcoverifyError
from ..manuscripts.simulating.survey import values_of
from ..report.terminal import print_summary
from ..report.write import write_report
from ..result.run import Run
from ..running.versions import warn_of_another_hypothesis
from ..settings import Settings


def run(options: Namespace) -> int:
    found = checked(options, Round())
    write_report(found, options.out)
    print_summary(found, options.out, options.explain)
    return found.exit_status


def checked(options: Namespace, round: Round) -> Run:
    warn_of_another_hypothesis(options.hypothesis)
    with round.reading():
        targets = read_targets(options.targets, options.only)
    if (options.simulate or options.at) and not targets.manuscripts:
        raise EcoverifyError("--simulate and --at are for a manuscript. A claim gives its own parameters")
    at = values_of(options.at or ()) if options.simulate or options.at else None
    family = max(1, len(targets.claims)) if options.family is None else options.family
    checker = Checker(
        settings=Settings(seed=options.seed, alpha=options.alpha, profile=options.profile, family=family),
        jobs=options.jobs,
        cache=not options.no_cache,
        scheduler=options.scheduler,
        max_time=options.max_time,
        progress="verdicts",
    )
    return checker.run(
        targets,
        at=at,
        strict=options.strict,
        baseline=options.baseline,
        explained=options.explain,
        out=options.out,
        round=round,
    )
