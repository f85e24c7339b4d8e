"""What a verdict rests on that its draws could not test, in words."""

from collections.abc import Sequence
from math import isfinite

from ..notation.printing import to_text
from ..notation.tree import Calculus, Node, terms_of, within
from ..problem.formula import Formula
from ..problem.prepare import Problem
from ..problem.scope import Undefined
from ..search.findings import Finding
from ..statistics.intervals import rarest_seen
from ..statistics.trends import FittedLimit

_MOST_TERMS = 3
# A term has a limit if it changes this much less between the last two sizes than it did before them.
_PROBING_SIZES, _FADED = (11, 10**9, 10**12), 1e-2


def caveats(problem: Problem, formula: Formula, findings: Sequence[Finding], alpha: float) -> list[str]:
    """Sentences on the `findings` that decided a claim."""
    return [
        sentence
        for sentence in (
            _sizes(problem, findings),
            _vanishing_terms(problem, formula, findings),
            _bins(problem, formula, findings),
            _chain(findings),
            _error_bars(problem) or _rare_events(problem, formula, findings, alpha),
        )
        if sentence
    ]


def unseen_terms(dropped: Sequence[str]) -> str:
    """A sentence on the written terms that a PASS could not tell from zero."""
    if not (terms := list(dict.fromkeys(dropped))):
        return ""
    more = f" and {len(terms) - _MOST_TERMS} more" * (len(terms) > _MOST_TERMS)
    named = f"term{'s' * (len(terms) > 1)} {', '.join(terms[:_MOST_TERMS])}{more}"
    return f" This check could not tell the {named} from zero."


def _sizes(problem: Problem, findings: Sequence[Finding]) -> str:
    limits = [f for f in findings if f.result.sizes]
    if not limits:
        return ""
    slowest = min(limits, key=lambda finding: _speed(finding.limit))
    bounded = [size for size in slowest.result.sizes if isfinite(size.interval[1] - size.interval[0])]
    sizes, name = bounded or slowest.result.sizes, problem.size
    what = "limit of the ratio of the sides" if slowest.is_ratio else "limit"
    correction = _correction(slowest.limit, problem)
    # Each slope of an exponent is listed under the larger of its two sizes.
    smallest = slowest.profiles[0][1][0][0] if problem.law and problem.law.judges_exponent else sizes[0].size
    first, last = (f"{n:.3g}" if problem.vanishing else f"{n:,}" for n in (smallest, sizes[-1].size))
    unseen = " A slower correction could hide in the noise." * any(map(_could_hide, limits))
    return f"The {what} rests on {name} = {first} to {last}{correction}.{unseen}"


def _vanishing_terms(problem: Problem, formula: Formula, findings: Sequence[Finding]) -> str:
    """A limit cannot test a term in 1/n. A ratio of the sides tests only the leading term."""
    limit, size, scope = next((f for f in findings if f.result.sizes), None), problem.size, formula.scope
    if limit is None or size is None or problem.vanishing:
        return ""

    def fades(term: Node, side: Node) -> bool:
        # A sum over the size, or a user's function of it, could take for ever at these sizes.
        trees = [side, *(scope.definitions[name] for name in scope.reach(side) if name in scope.definitions)]
        if scope.python_calls(*trees) or any(isinstance(x, Calculus) for tree in trees for x in within(tree)):
            return False
        points = [{**problem.defaults, **limit.result.parameters, size: n} for n in _PROBING_SIZES]
        try:
            near, far, farther = (
                formula.evaluate(term, at, {}) / (formula.evaluate(side, at, {}) if limit.is_ratio else 1)
                for at in points
            )
        except (Undefined, ZeroDivisionError):
            return False
        return abs(farther - far * (not limit.is_ratio)) < _FADED * abs(near - farther)

    sides = [side for side in formula.relation.sides if not (limit.is_ratio and scope.measures(side))]
    terms = [
        to_text(term)
        for side in sides
        for _, term in terms_of(side)
        if size in scope.reach(term) and not scope.measures(term) and fades(term, side)
    ]
    if not terms:
        return ""
    return (
        f"The part of {' and of '.join(terms[:_MOST_TERMS])} that falls with {size} went untested, since "
        f"{size} = inf. Test it at a finite {size}."
    )


def _could_hide(finding: Finding) -> bool:
    """Whether a PASS rests on the correction being of the usual kind."""
    if finding.status != "inside" or finding.limit is None:
        return False
    result, estimate, (below, above) = finding.result, finding.limit.estimate, finding.limit.hidden
    low, high = (end - result.predicted.real for end in (estimate.low, estimate.high))
    return finding.limit.likelihood is not None and max(below - low, high + above) > result.tolerance


def _bins(problem: Problem, formula: Formula, findings: Sequence[Finding]) -> str:
    statistics = [problem.statistics[name] for name in formula.observables if name in problem.statistics]
    binned = [
        each for each in statistics if each.operation == "density" and each.axis and not each.axis.integer
    ]
    if not binned:
        return ""
    widest = max(high - low for low, high in (binned[0].bin(f.result.parameters) for f in findings))
    return f"The density and the formula are averaged over bins up to {widest:.2g} wide."


def _speed(limit: FittedLimit | None) -> tuple[bool, bool, float]:
    return (
        (False, False, 0) if limit is None else (not limit.heading, not limit.logarithmic, limit.power or 99)
    )


def _correction(limit: FittedLimit | None, problem: Problem) -> str:
    if problem.is_built_in or limit is None:
        return ""
    if limit.power is None:
        if limit.heading:
            return f", where the values {'rise' if limit.heading > 0 else 'fall'} with no sign of a limit"
        return ", where no trend shows" if limit.leverage else ""
    base = f"log({'1/' * bool(problem.vanishing)}{problem.size})" if limit.logarithmic else problem.size
    sign = "-" * (limit.logarithmic or not problem.vanishing)
    return f", where the correction falls about as {base}^{sign}{limit.power:.2g}"


def _chain(findings: Sequence[Finding]) -> str:
    chains = [
        (e.effective, f.result.draws // len(f.by_size)) for f in findings for e in f.by_size if e.effective
    ]
    if not chains:
        return ""
    effective, rows = min(chains)
    return f"The rows are serially correlated: {rows:,} are worth about {_round(effective)} draws."


def _error_bars(problem: Problem) -> str:
    if problem.groups is None or (summary := problem.groups.summary) is None:
        return ""
    exact = "" if summary.has_runs else ", and their errors to be exact. Give runs if there were under 30"
    return f"The means are taken to be normal and independent{exact}."


def _rare_events(problem: Problem, formula: Formula, findings: Sequence[Finding], alpha: float) -> str:
    if problem.statistic != "mean" or problem.is_built_in or problem.is_bounded(formula.observables):
        return ""
    if not problem.is_random or any(finding.status == "undecided" for finding in findings):
        return ""
    fewest = min(_independent_draws(finding) for finding in findings)
    same = "Every draw gave the same value. " * all(finding.is_constant for finding in findings)
    return f"{same}An event rarer than 1 draw in {_round(rarest_seen(fewest, alpha))} could have been missed."


def _independent_draws(finding: Finding) -> float:
    draws = max((size.draws for size in finding.result.sizes), default=finding.result.draws)
    return min([draws, *(estimate.effective for estimate in finding.by_size if estimate.effective)])


def _round(count: float) -> str:
    return f"{max(int(float(f'{count:.2g}')), 1):,}"
