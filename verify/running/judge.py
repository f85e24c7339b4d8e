"""Sends each statement of a claim to the check that suits it, and gives one result."""

from dataclasses import replace

from ..notation.printing import to_text
from ..problem.formula import Formula
from ..problem.prepare import Problem
from ..problem.steps import StepProblem
from ..result.claims import Mutants, Result
from ..settings import Settings
from ..simulations.laws import judge_law
from ..simulations.measuring.staging import Fetch
from ..simulations.measuring.sweeps import fetching_statistics
from ..simulations.simulated import Simulation
from ..simulations.tabulated import check_table
from .alternatives import under_every_reading
from .conclusions import with_derivations_checked

_SEVERITY = ("pass", "inconclusive", "error", "fail")
_COUNTS = ("caught", "total", "far_caught", "far_total")


def judge(problem: Problem | StepProblem, settings: Settings, fetch: Fetch) -> Result:
    """The verdict on a prepared claim."""
    if isinstance(problem, StepProblem):
        from .step_claims import judge_step

        return judge_step(problem, settings)
    result = under_every_reading(problem, lambda reading: _chain(reading, settings, fetch))
    return with_derivations_checked(problem, result, settings, fetch)


def _chain(problem: Problem, settings: Settings, fetch: Fetch) -> Result:
    """A chain passes if all its links do. Otherwise the link that fares worst speaks for it."""
    settings = replace(settings, family=settings.family * max(len(problem.formulas), 1))
    fetch = fetching_statistics(problem, fetch)
    results = [_measured(problem, formula, settings, fetch) for formula in problem.formulas]
    if problem.identities:
        from .identities import judge_identity

        results += [judge_identity(problem, relation, settings) for relation in problem.identities]
    if len(results) == 1:
        return results[0]
    links = [*(formula.relation for formula in problem.formulas), *problem.identities]
    worst, link = max(zip(results, links, strict=True), key=lambda pair: _SEVERITY.index(pair[0].verdict))
    if worst.verdict == "pass":
        least = min(results, key=lambda result: result.method == "proof")
        reason = f"All {len(results)} links of the chain hold. {least.reason}"
        return replace(least, reason=reason, mutants=_together([r.mutants for r in results if r.mutants]))
    return replace(worst, reason=f"In the link {to_text(link)}: {worst.reason}")


def _measured(problem: Problem, formula: Formula, settings: Settings, fetch: Fetch) -> Result:
    if problem.law:
        return judge_law(problem, formula, settings, fetch)
    if problem.groups:
        return check_table(problem, formula, settings)
    result = Simulation(problem, formula, settings, fetch).result()
    if result.verdict == "fail" and problem.stated and problem.stated.has_random_matrix:
        from ..simulations.cavity import with_cavity

        return with_cavity(problem, formula, result)
    if problem.mathematics.matrices is None:
        return result
    from ..simulations.matrices import with_derived

    return with_derived(problem, formula, result)


def _together(links: list[Mutants]) -> Mutants | None:
    """The mutants of all the links of a chain."""
    if not links:
        return None
    counts = {name: sum(getattr(link, name) for link in links) for name in _COUNTS}
    survivors = sorted((one for link in links for one in link.survivors), key=lambda one: -one.distance)
    return Mutants(**counts, survivors=tuple(survivors))
