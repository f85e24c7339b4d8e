"""`ecoverify run`: checks the manuscripts and claims that the targets name, and reports on them together."""

from argparse import Namespace

from ..checking.checker import Round
from ..checking.targets import read_targets
from ..errors import EcoverifyError
from ..report.terminal import print_summary
from ..report.write import write_report
from ..result.run import Run
from ..running.versions import warn_of_another_hypothesis
from .options import checker_of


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
    family = max(1, len(targets.claims)) if options.family is None else options.family
    return checker_of(options, family=family, progress="verdicts").run(
        targets,
        at=(options.at or ()) if options.simulate or options.at else None,
        strict=options.strict,
        baseline=options.baseline,
        explained=options.explain,
        out=options.out,
        round=round,
    )
