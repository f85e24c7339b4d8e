"""Steps that are slips with no edit to show it, because nothing unstated could make them true."""

from math import isclose, log10

from ..notation.tree import Apply, Call, Indexed, Name, Number, Relation, integer, walk
from ..steps import Outcome
from .chains import symbols
from .links import Link
from .questions import Finding
from .suspicion import is_rounded, may_be_halved, may_be_slip
from .tries import Try

# The base of a logarithm and the unit of an angle often go unstated.
_IN_UNITS = ("log", "sin", "cos", "tan", "asin", "acos", "atan")
# "For all n" may mean whole numbers, and "for all p" probabilities.
_WHOLE, _SHARES = ("n", "m", "k", "N", "M", "S", "i", "j", "l", "t"), ("p", "q", "f", "phi", "rho")


def refuted(link: Link) -> Finding | None:
    cues = link.question.cues
    for trial, _, outcome in link.failures[:1] if not (cues.denies or cues.unusual) else ():
        if outcome.verdict != "fails" or outcome.opaque or may_be_halved(trial.step):
            continue
        if not symbols(trial.step) and _are_unequal_numbers(link, trial.step, outcome):
            return trial.finding(link.decided(trial.step, ()))
        if symbols(trial.step) and (found := _counterexample(link, trial)):
            return found
    return None


def _are_unequal_numbers(link: Link, step: Relation, outcome: Outcome) -> bool:
    cues = link.question.cues
    # Between numbers, ≡ is a congruence.
    if link.question.defines:
        return False
    if any(isinstance(part, Call) and part.function in _IN_UNITS for part in walk(step)):
        return False
    if step.operators == ("=",):
        return may_be_slip(link.question, link.at, step, "identity", outcome) and not cues.approximates
    if cues.supposes or cues.solves or step.operators == ("propto",):
        return False
    if step.operators == ("~",):
        return not (is_rounded(step, outcome) or _is_an_order_of_magnitude(outcome))
    # A bound may be rounded the wrong way, or be in other units.
    decimal = any(isinstance(part, Number) and part.value.denominator > 1 for part in walk(step))
    return not (decimal and is_rounded(step, outcome))


def _is_an_order_of_magnitude(outcome: Outcome) -> bool:
    """As in 365 * 24 * 3600 ≈ 10^7, and 0.003 ≈ 0."""
    try:
        left, right = map(float, outcome.sides)
    except ValueError:
        return True
    if left * right <= 0:
        return left * right == 0
    return isclose(log10(abs(right)), round(log10(abs(right))), abs_tol=1e-9) and 0.1 < left / right < 10


def _counterexample(link: Link, trial: Try) -> Finding | None:
    """Of a relation that is stated for all values of all its symbols."""
    step, question = trial.step, link.question
    if (
        trial.attempt.ground != "identity"
        or step.operators[0] in ("~", "propto")
        or question.cues.approximates
    ):
        return None
    if not symbols(step) <= question.universal or any(isinstance(p, Apply | Indexed) for p in walk(step)):
        return None
    if question.cues.solves or (question.cues.defines and not question.cues.explains):
        return None
    ranged = frozenset().union(*map(symbols, trial.premises), (n for t, n in question.traits if t == "real"))
    usual = [
        Relation((Name(name), Call("naturals", ())), ("in",)) for name in _WHOLE if name in symbols(step)
    ]
    usual += [
        Relation((Name(name), integer(1)), ("<",)) for name in _SHARES if name in symbols(step) - ranged
    ]
    outcome = link.decided(step, (*trial.premises, *usual))
    if outcome.verdict != "fails":
        return None
    reason = f"It is stated for all {' and '.join(sorted(symbols(step)))}. {outcome.reason}"
    return trial.finding(Outcome("fails", reason, differs=True))
