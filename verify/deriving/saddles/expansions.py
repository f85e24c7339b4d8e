"""The expansion of a sum or an integral, as `derive` gives it."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import mpmath
import sympy as sp

from ....theory.evaluator import Evaluator
from ....theory.random_matrices.ensembles import place
from ....theory.saddles.expansion import MOST_ORDER, NoSaddle, SaddleExpansion, expand
from ...checking.checker import Checker
from ...claim import Claim
from ...errors import EcoverifyError
from ...notation.printing import to_text
from ...notation.tree import Node
from ...problem.saddle_input import integrand, nested
from ...report.derivations.derive_output import Derived
from ...result.claims import Result
from ..request import Unchecked
from .rates import DIGITS, Errors

# With no value for n it is this large, so that only saddles of one height are kept.
_HUGE = sp.Integer(10**6)
# With no values for the parameters, the search is made near each of these in turn.
_TYPICAL = (sp.Rational(1, 2), sp.Integer(3), sp.Rational(-1, 2))


@dataclass(frozen=True, kw_only=True, repr=False)
class SaddlePoint(Derived):
    """`log_value` is the logarithm of the size of `value`, which is None if a double cannot hold it.

    The relative error is of order n^-`rate`. Where the method's assumption fails, `result` is NaN.
    """

    rate: Any = None
    log_value: float | None = None

    @property
    def _against(self) -> str:
        return "its error against exact summation or quadrature" if self.rate else "no expansion was derived"

    def _findings(self) -> list[str]:
        if self.value is None and self.log_value is not None:
            return [f"The logarithm of the value's size {place(self.point)} is {self.log_value:.12g}."]
        return super()._findings()

    def record(self) -> dict[str, Any]:
        more = {"rate": float(self.rate)} if self.rate else {"result": None}
        return super().record() | more | ({} if self.log_value is None else {"log_value": self.log_value})


def _anywhere(body: Any, ranges: Any, n: Any, order: int, parameters: Sequence[Any]) -> SaddleExpansion:
    *others, last = (
        {n: _HUGE, **{each: value * sp.Rational(7 + j, 7) for j, each in enumerate(parameters)}}
        for value in _TYPICAL
    )
    for point in others:
        with suppress(NoSaddle):
            return expand(body, ranges, n, order, point)
    return expand(body, ranges, n, order, last)


def _number(value: Any) -> Any:
    return complex(value) if abs(value.imag) > 1e-20 * abs(value) else float(value.real)


def expanded(
    tree: Node, large: str, parameters: Sequence[str], order: int, values: Mapping[str, Any] | None
) -> Unchecked:
    if not (isinstance(order, int) and 0 <= order <= MOST_ORDER):
        raise EcoverifyError(f"order={order} must be a whole number from 0 to {MOST_ORDER}")
    if values and large in values and not values[large].is_positive:
        raise EcoverifyError(f"{large}={values[large]} must be above 0, since it is the large parameter")
    n, (body, nest) = sp.Symbol(large, positive=True), nested(tree)
    symbols = {large: n, **{name: sp.Symbol(name) for name in parameters}}
    problem = *integrand(body, nest, symbols), n, order
    claim, plain = Claim(id="derive", equation=to_text(tree)), {n: sp.Symbol(large)}
    point = {sp.Symbol(name): value for name, value in (values or {}).items()}
    try:
        if values is None:
            found = _anywhere(*problem, [symbols[name] for name in parameters])
        else:
            found = expand(*problem, {n: _HUGE, **{symbols[name]: value for name, value in values.items()}})
    except NoSaddle as error:
        steps, check = error.derivation, Result(claim=claim, verdict="inconclusive", reason=str(error))
        nothing = Evaluator("the saddle-point expansion", [*symbols.values()], sp.nan)
        failed = SaddlePoint(
            steps.title, steps.steps, formula=sp.nan, evaluator=nothing, system=steps.result, point=point
        )
        return Unchecked(failed, lambda _: replace(failed, check=check))
    with mpmath.workdps(DIGITS):
        value, _, unknowns = found.at(found.point[n])
    has_value = large in (values or ())
    derived = SaddlePoint(
        found.derivation.title,
        found.derivation.steps,
        formula=found.result.xreplace(plain),
        evaluator=found.evaluator,
        system=tuple(each.xreplace(plain) for each in found.system),
        unknowns={name: _number(mpmath.mpmathify(each)) for name, each in unknowns.items()},
        point=point if values is not None else {s: x for s, x in found.point.items() if s != n},
        value=_number(value) if has_value and (not value or 1e-300 < abs(value) < 1e300) else None,
        log_value=float(mpmath.log(abs(value))) if has_value and value else None,
        rate=found.rate,
    )

    def checked(checker: Checker) -> Derived:
        with checker.showing(1, lambda: "exact values at growing sizes"):
            verdict, reason = Errors(found, body, nest, checker.max_time).judged(
                found.point[n] if has_value else None
            )
        return replace(derived, check=Result(claim=claim, verdict=verdict, reason=reason, method="numerical"))

    return Unchecked(derived, None if values is None else checked)
