"""The phrases and numbers that every form of the report shares."""

import cmath
import math
import re
from collections import Counter
from collections.abc import Mapping
from itertools import zip_longest
from numbers import Complex, Integral
from typing import Any

from ...theory.typesetting.text import one_line as one_line
from ...theory.typesetting.text import printable as printable
from ..problem.conclusions import derivations
from ..result.claims import DerivationCheck, DerivedLimit, PointResult, Result
from ..result.run import Run
from ..running.versions import installed

CAVEAT = "A PASS by simulation is evidence about the points tried, not a proof."

_DERIVATION_CHECKS = {
    "holds": "The last line of the derivation passed too. The steps before it were not tested one by one.",
    "fails": "The last line of the derivation fails on the same draws.",
    "undecided": "The derivation was not checked to the end: the same draws leave its last line undecided.",
    "unchecked": "The derivation was not checked.",
}


def count(amount: int, noun: str) -> str:
    return f"{amount:,} {noun}{'' if amount == 1 else 's'}"


def number(value: complex, digits: int = 4) -> str:
    z = complex(value)
    if cmath.isnan(z):
        return "undefined"
    real = re.sub(r"e\+?(-?)0*(?=\d)", r"e\1", f"{z.real + 0.0:.{digits}g}")
    return f"{real} {'-' if z.imag < 0 else '+'} {number(abs(z.imag), digits)}i" if z.imag else real


def setting(value: Any) -> str:
    """The value of a parameter, or its range, or its list of values."""
    if isinstance(value, Mapping) and {"min", "max"} <= value.keys():
        return f"{setting(value['min'])} to {setting(value['max'])}"
    if isinstance(value, list | tuple | range):
        shown = [setting(item) for item in value]
        return "{" + ", ".join(shown if len(shown) <= 8 else [*shown[:3], "...", shown[-1]]) + "}"
    if isinstance(value, Complex) and not isinstance(value, Integral):
        return number(complex(value), 6)
    return one_line(str(value))


def settings(parameters: Mapping[str, Any]) -> str:
    return ", ".join(f"{one_line(str(name))} = {setting(value)}" for name, value in parameters.items())


def half_width(point: PointResult) -> float:
    low, high = point.interval
    return max(high - point.measured.real, point.measured.real - low)


def digits(point: PointResult) -> int:
    """Enough significant digits to show the interval, or with no interval the disagreement."""
    detail = half_width(point) or abs(point.measured - point.predicted)
    scale = abs(point.measured)
    if not (0 < detail < math.inf and 0 < scale < math.inf):
        return 4
    return min(12, max(3, math.floor(math.log10(scale)) - math.floor(math.log10(detail)) + 2))


def measurement(point: PointResult) -> str:
    """The measured value with its interval: as a plus-or-minus where that is a fair summary."""
    places, (low, high), width = digits(point), point.interval, half_width(point)
    value = number(point.measured, places)
    if not cmath.isfinite(point.measured) or math.isnan(width) or width == 0:
        return value
    if math.isfinite(width) and high - low > 1.8 * width:
        return f"{value} ± {number(width, 2)}"
    return f"{value} ({number(low, places)} to {number(high, places)})"


def prediction(point: PointResult) -> str:
    return number(point.predicted, digits(point))


def discrepancy(point: PointResult) -> float:
    """The distance from prediction to measurement, in tolerances. An undefined one is the largest."""
    gap = abs(point.measured - point.predicted)
    if gap == 0:
        return 0.0
    return gap / point.tolerance if point.tolerance > 0 and math.isfinite(gap) else math.inf


def label(result: Result) -> str:
    """The verdict, and whether it was the expected one where a reader might wonder."""
    if result.claim.expect == "fail" and result.verdict in ("pass", "fail"):
        return "FAIL (expected)" if result.as_expected else "PASS (unexpected)"
    return result.verdict.upper()


def is_identity(result: Result) -> bool:
    return result.method in ("proof", "numerical")


def basis(result: Result) -> str:
    """What the verdict rests on."""
    return {
        "simulation": "simulation",
        "data": "supplied data",
        "proof": "symbolic proof",
        "numerical": "numerical comparison",
        "none": "not run",
    }[result.method]


def tolerance(result: Result) -> str:
    relative = f"{number(100 * result.rtol)}%" if result.rtol >= 1e-4 else f"{number(result.rtol)} relative"
    parts = [relative] * (result.rtol > 0) + [f"{number(result.atol)} absolute"] * (result.atol > 0)
    return " + ".join(parts)


def tally(run: Run) -> dict[str, int]:
    """How many claims had each outcome, the most pressing first."""
    words = {
        "ERROR": "could not be run",
        "FAIL": "failed",
        "PASS (unexpected)": "passed unexpectedly",
        "INCONCLUSIVE": "inconclusive",
        "PASS": "passed",
        "FAIL (expected)": "failed as expected",
    }
    found = Counter(label(result) for result in run.results)
    return {phrase: found[key] for key, phrase in words.items() if found[key]}


def headline(run: Run) -> str:
    outcomes = ", ".join(f"{amount} {phrase}" for phrase, amount in tally(run).items())
    return f"{count(len(run.results), 'claim')}{': ' if outcomes else ''}{outcomes}."


def promise(run: Run) -> str:
    return (
        f"The error budget is {run.alpha:g}: for a false PASS on each claim, and for a false FAIL anywhere "
        f"in the run. Seed {run.seed}, profile {run.profile}, ecoverify {installed('ecoverify')}, "
        f"Hypothesis {installed('hypothesis')}, NumPy {installed('numpy')}."
    )


def unsettled(run: Run) -> list[Result]:
    """The surprises other than failures."""
    return [result for result in run.results if not result.as_expected and result.verdict != "fail"]


def derived_value(limit: DerivedLimit) -> str:
    """Says where a derived formula holds, and which root of its system is meant."""
    at = f" at {settings(limit.point)}" if limit.point else ""
    roots = ", ".join(f"{name} = {number(value, 6)}" for name, value in limit.unknowns.items())
    where = "As an exact mean" if limit.is_exact else "In the large-size limit"
    return f"{where}{at}, it is {number(limit.value, 6)}{f' ({roots})' * bool(roots)}."


def derived_text(limit: DerivedLimit) -> str:
    return one_line(limit.equation + ", where " * bool(limit.system) + " and ".join(limit.system))


def derivation_checks(result: Result) -> list[tuple[str, DerivationCheck, str]]:
    """The title of each of its derivations, how it fared, and that in words."""
    checks = zip_longest(derivations(result.claim), result.derivations, fillvalue="unchecked")
    return [(each.title, check, _DERIVATION_CHECKS[check]) for each, check in checks]  # pyright: ignore


def evidence(result: Result) -> list[str]:
    """The lines that follow a verdict where only plain text will do."""
    lines = [printable(result.reason)]
    if result.validity:
        lines.append(printable(result.validity.sentence))
    for suggestion in result.suggestions:
        lines.append(f"Try: {one_line(suggestion.equation)}   ({one_line(suggestion.change)})")
        lines.append(f"LaTeX: {one_line(suggestion.latex)}")
    lines += [f"Derived: {derived_text(limit)}. {derived_value(limit)}" for limit in result.derived]
    lines += [f"{one_line(title)}: {words}" for title, _, words in derivation_checks(result)]
    if result.replay and result.verdict != "pass":
        lines.append(f"Replay: {printable(result.replay)}")
    return lines
