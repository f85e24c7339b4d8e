"""The normal distribution function in derivations, and evaluation that survives its far tails."""

from collections.abc import Callable
from typing import Any

import mpmath
import numpy as np
import sympy as sp
from scipy import special

from ..evaluator import Evaluator

__all__: list[str] = []


class Phi(sp.Function):
    """The standard normal distribution function, kept whole so that derivations read like the paper."""

    def fdiff(self, argindex: int = 1) -> Any:
        x: Any = self.args[0]
        return sp.exp(-(x**2) / 2) / sp.sqrt(2 * sp.pi)

    @classmethod
    def eval(cls, *args: Any) -> Any:
        return {sp.oo: sp.S.One, -sp.oo: sp.S.Zero, sp.S.Zero: sp.S.Half}.get(args[0])

    def _eval_rewrite_as_erfc(self, x: Any, **_: Any) -> Any:
        # SymPy would write erfc(-x) as 2 - erfc(x), which has no digit left in the tail.
        return sp.erfc(-x / sp.sqrt(2), evaluate=False) / 2

    def _eval_evalf(self, prec: int) -> Any:
        return self.rewrite(sp.erfc, deep=False)._eval_evalf(prec) if self.is_number else None

    def _pythoncode(self, printer: Any) -> str:
        """With this, `lambdify` needs no definition of Phi."""
        return f"({printer._print(self.rewrite(sp.erfc, deep=False))})"

    _numpycode = _mpmathcode = _lambdacode = _pythoncode


def gaussian_integral(exponent: Any, x: Any, low: Any = -sp.oo, high: Any = sp.oo) -> tuple[Any, Any]:
    """∫ exp(exponent) dx for a quadratic exponent, by completing the square: (factor, new exponent)."""
    a, b, c = sp.Poly(exponent, x).all_coeffs()
    root, centre = sp.sqrt(sp.factor(-2 * a)), -b / (2 * a)

    def mass_below(limit: Any) -> Any:
        return Phi(limit if limit in (sp.oo, -sp.oo) else sp.expand(root * (limit - centre)))

    return sp.sqrt(2 * sp.pi) / root * (mass_below(high) - mass_below(low)), sp.expand(c - b**2 / (4 * a))


# log[exp(x²/2) (1 - Φ(x))], which the Faddeeva function keeps finite, and log[Φ(b) - Φ(a)].
_LOG_MILLS: Any = sp.Function("log_mills", real=True)
_LOG_BETWEEN: Any = sp.Function("log_between", real=True)


def in_logarithms(expression: Any) -> Any:
    """Write each normal probability as an exponential, and cancel the Gaussian factors that meet it."""

    def rewritten(part: Any) -> Any:
        if isinstance(part, Phi):
            return sp.exp(_LOG_BETWEEN(-sp.oo, part.args[0]))
        if part.is_Add and len(part.args) == 2:
            for above, negated in (part.args, part.args[::-1]):
                if isinstance(-negated, Phi):
                    (x,) = (-negated).args
                    if above == 1:
                        return sp.exp(_LOG_MILLS(x) - x**2 / 2)
                    if isinstance(above, Phi):
                        return sp.exp(_LOG_BETWEEN(x, above.args[0]))
        return part.func(*map(rewritten, part.args)) if part.has(Phi) else part

    merged: Any = sp.powsimp(rewritten(expression), combine="exp", deep=True)
    return sp.expand_log(merged.replace(sp.exp, lambda x: sp.exp(sp.expand(x))), force=True)


def log_mills(x: Any) -> Any:
    """log[exp(x²/2) (1 - Φ(x))] for real or complex arrays."""
    # Far to the left 1 - Φ is 1 to every digit, and erfcx would overflow.
    far = (np.real(x) < 0) & (np.real(x * x) > 1000)
    return np.where(far, x * x / 2, np.log(special.erfcx(np.where(far, 0, x) / np.sqrt(2)) / 2))


def _log_between(a: Any, b: Any) -> Any:
    reflect = a + b > 0
    high, low = special.log_ndtr(np.where(reflect, -a, b)), special.log_ndtr(np.where(reflect, -b, a))
    return high + np.log(-np.expm1(low - high))


_NAMES = {
    "scipy": {"log_mills": log_mills, "log_between": _log_between},
    "mpmath": {
        "log_mills": lambda x: x * x / 2 + mpmath.log(mpmath.erfc(x / mpmath.sqrt(2)) / 2),
        "log_between": lambda a, b: mpmath.log(
            mpmath.ncdf(-a) - mpmath.ncdf(-b) if a + b > 0 else mpmath.ncdf(b) - mpmath.ncdf(a)
        ),
    },
}


class TailEvaluator(Evaluator):
    """An Evaluator for an expression that has been through `in_logarithms`."""

    def _compile(self, expression: Any, modules: list[str]) -> Callable[..., Any]:
        namespaces: Any = [_NAMES[modules[0]], *modules]
        return super()._compile(expression, namespaces)
