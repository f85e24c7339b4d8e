"""Failed steps in which no slip is sought."""

from dataclasses import dataclass
from fractions import Fraction
from math import floor, isclose, log10

from ....edits.moves import Site, sites
from ....evaluation.kinks import has_kinks
from ....model.finding.algebra import sampled
from ....model.reading.chains import symbols
from ....notation.queries import constant_value, parts
from ....notation.tree import (
    Call,
    Constant,
    Indexed,
    Integral,
    Number,
    Relation,
    children,
    names,
    replaced,
    terms_of,
    walk,
)
from ....steps import Outcome
from ....steps.methods.approximations import significant_digits
from ..likely_edits import may_depart
from ..question import Ground, Question
from .table import Exemptions

_UNITS = (60, 100, 1000, 10**6)
# A worked number is wrong if it is off by this share, and by so many times what rounding explains.
_LEAST_ERROR, _MARGIN = 0.05, 2.5
_IN_UNITS = ("log", "sin", "cos", "tan", "asin", "acos", "atan")


@dataclass(frozen=True)
class Failed:
    """Link number `at` of a question, which failed under the premises of `ground`.

    `outright` says that it would be called a slip for its failure alone, with no edit that mends it.
    `continues` says that it is compared with an earlier value of its left side.
    `worked` says that it takes work to reach from its premises.
    """

    question: Question
    at: int
    step: Relation
    ground: Ground
    outcome: Outcome
    outright: bool = False
    continues: bool = True
    worked: bool = False

    @property
    def rests_on_the_text(self) -> bool:
        """Whether it begins a chain and may vary a premise. Later links continue a calculation."""
        is_a_result = self.worked and not may_depart(self.step, self.question.cues)
        return self.at == 0 and self.ground != "identity" and not is_a_result

    @property
    def numbers(self) -> tuple[float, float] | None:
        """Both sides, if they are plain real numbers."""
        sample = next(iter(self.outcome.samples), None)
        if symbols(self.step) or not sample or not sample.is_scalar or sample.left.imag or sample.right.imag:
            return None
        # Nine digits, so that an integral whose value is whole counts as whole.
        return float(f"{sample.left.real:.9g}"), float(f"{sample.right.real:.9g}")


STEP_EXEMPTIONS = Exemptions[Failed]()
_exemption = STEP_EXEMPTIONS.add


@_exemption(r"Working modulo 7, \[ 3 \cdot 5 = 1 \]")
def other_arithmetic(case: Failed) -> bool:
    """Its signs may mean something else, as in a congruence, a ratio 3 : 1, or for even numbers alone."""
    return case.question.cues.unusual


@_exemption(r"It is tempting to write \[ (a - b)^2 = a^2 - 2ab - b^2 \]")
def shown_as_an_error(case: Failed) -> bool:
    """The text shows it as a mistake."""
    return case.question.cues.denies


@_exemption(r"\[ w = \max(a - b, 0) + \max(b - a, 0) = a - b \]")
def holds_in_part(case: Failed) -> bool:
    """It holds in a part of its range, or to leading order, and that may be all that is meant."""
    # A series that trails off in dots claims every term that it writes.
    is_a_series = case.step.operators == ("=",) and terms_of(case.step.sides[1])[-1][1] == Constant("dots")
    # Any two members of a family agree where their indices do.
    by_index = any(isinstance(part, Indexed) and names(part)[1:] for part in walk(case.step))
    by_index = by_index and not (case.question.cues.approximates or has_kinks(parts(case.step)))
    return case.outcome.partly and not (case.outright or is_a_series or by_index)


@_exemption(r"\[ 2^5 \equiv 2 \]")
def written_as_a_definition(case: Failed) -> bool:
    """A sign such as := or ≡ defines its left side, or states a congruence."""
    is_numeric = case.outright and not symbols(case.step)
    return case.question.defines and (is_numeric or (case.at == 0 and not case.outright))


@_exemption(r"\[ v = a(b + c) \] We define \[ v = ab - ac \]")
def defined_anew(case: Failed) -> bool:
    """Its sentence defines something, and a letter may be defined again."""
    cues = case.question.cues
    is_universal = case.outright and bool(symbols(case.step)) and not cues.explains
    return (
        cues.defines
        and not cues.applies
        and (is_universal or (case.rests_on_the_text and case.ground != "derived"))
    )


@_exemption(r"\[ v = a(b + c) \] For haploids we get \[ v = ab + 2ac \]")
def another_case(case: Failed) -> bool:
    """Its sentence may turn to another case than that of its premises."""
    cues = case.question.cues
    if case.ground == "steady" or (
        case.outright and not symbols(case.step) and case.step.operators[0] not in ("=", "~")
    ):
        return cues.supposes
    # A definition holds in every case, and a step that leaves no symbol unexplained has assumed no value.
    by_definition = case.ground != "rearranges" and not (case.continues or case.outcome.one_sided)
    return cues.changes_case and case.rests_on_the_text and case.ground != "derived" and not by_definition


@_exemption(r"We require \[ (x + 1)^2 = x^2 - 2x + 1 \]")
def equation_to_solve(case: Failed) -> bool:
    """It is a condition, which is meant to hold only at some values."""
    is_an_equation = case.at == 0 and case.ground not in ("derived", "steady") and not case.worked
    if case.question.cues.solves and (is_an_equation or (case.outright and case.step.operators != ("=",))):
        return True
    equals_a_number = any(isinstance(side, Number) for side in case.step.sides) and bool(symbols(case.step))
    return equals_a_number and case.at == 0 and case.ground == "identity" and not case.outright


@_exemption(r"\[ v = a(b + c) \] Roughly, \[ v = ab + 2ac \]")
def approximation(case: Failed) -> bool:
    """Its sentence speaks of an approximation, which may be written with an equals sign."""
    is_exact = case.outright and (case.step.operators == ("=",) or bool(symbols(case.step)))
    return case.question.cues.approximates and (case.rests_on_the_text or is_exact)


@_exemption(r"\[ 365 / 7 = 52 \]")
def rounded_number(case: Failed) -> bool:
    """Its two numbers differ by no more than rounding, or by a change of units."""
    left, right = case.numbers or (0.0, 0.0)
    has_decimals = any(isinstance(part, Number) and part.value.denominator > 1 for part in walk(case.step))
    is_unworked = not has_decimals and any(isinstance(part, Integral) for part in walk(case.step.sides[1]))
    if not (left and right) or is_unworked or (case.step.operators[0] not in ("=", "~") and not has_decimals):
        return False
    # A whole number may be rounded to the zeros that it ends in, but 130 is not 120.
    digits = f"{abs(right):.0f}"
    unit = 10 ** (len(digits) - len(digits.rstrip("0")))
    are_whole = left.is_integer() and right.is_integer()
    is_exact = case.step.operators == ("=",) and are_whole and abs(left - right) >= unit
    is_close = abs(left - right) < 1 and right.is_integer() and left > 2
    in_units = any(isclose(max(left / right, right / left), other, rel_tol=0.02) for other in _UNITS)
    return in_units or (
        not (is_exact or _is_worked_to_the_digit(case.step, left, right))
        and (is_close or isclose(left, right, rel_tol=0.15))
    )


@_exemption(r"\[ v = 100 / 8 = 12.5 \, m / s \]")
def unit_of_a_number(case: Failed) -> bool:
    """Its left side is arithmetic, so the letters of its right side may be units."""
    left, right = case.step.sides
    is_arithmetic = bool(children(left)) and constant_value(left) is not None
    return is_arithmetic and bool(symbols(right)) and not case.outcome.used


@_exemption(r"\[ 365 \cdot 24 \cdot 3600 \approx 10^7 \]")
def order_of_magnitude(case: Failed) -> bool:
    """It gives only the order of magnitude of a number, or says that it is about zero."""
    if case.step.operators != ("~",) or case.numbers is None:
        return case.step.operators == ("~",)
    left, right = case.numbers
    if left * right <= 0:
        return left * right == 0
    return isclose(log10(abs(right)), round(log10(abs(right))), abs_tol=1e-9) and 0.1 < left / right < 10


@_exemption(r"\[ \sin 30 = 1/2 \]")
def unstated_unit(case: Failed) -> bool:
    """The base of a logarithm and the unit of an angle often go unstated."""
    has_a_unit = any(isinstance(part, Call) and part.function in _IN_UNITS for part in walk(case.step))
    return has_a_unit and case.outright and not symbols(case.step)


def _is_worked_to_the_digit(step: Relation, left: float, right: float) -> bool:
    """Whether a result is some percent off, and further than the last digits of all its numbers allow."""

    result = step.sides[1]
    if step.operators[0] not in ("=", "~") or not isinstance(result, Number):
        return False
    # Beside a result of three digits, a number of one is exact.
    is_precise = significant_digits(result.value) >= 3

    def moved(site: Site) -> float:
        value = site.node.value
        unit = Fraction(10) ** (floor(log10(value)) + 1 - significant_digits(value)) if value else 0
        is_exact = site.path[0] == 0 and (value.denominator == 1 or (is_precise and value < 10 * unit))
        edited = replaced(step, site.path, Number(value + (0 if is_exact else unit / 2))).sides[site.path[0]]
        return abs(sampled(edited) - (left, right)[site.path[0]])

    allowed = sum(moved(site) for site in sites(step) if isinstance(site.node, Number))
    return abs(left - right) > _MARGIN * allowed and not isclose(left, right, rel_tol=_LEAST_ERROR)
