"""Integrals against the standard normal measure Dz: integration by parts, and the form that is compiled."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import sympy as sp

from ..evaluator import DomainError
from .normal_tails import Phi
from .quadrature import panels, reach, whole_line

__all__: list[str] = []

_NODES: Any = sp.Function("nodes")
_WEIGHTS: Any = sp.Function("weights")
_TOTAL: Any = sp.Function("total")
# Beyond this, the normal density is below the smallest double.
_DENSITY_ENDS = 38


class Average(sp.Integral):
    """∫ Dz h(z), which prints as papers write it. To SymPy it is the integral with its density."""

    def _eval_evalf(self, prec: int) -> Any:
        # SymPy integrates numerically only its own class.
        return sp.Integral(*self.args)._evalf(prec) if self.is_number else None

    def _numpycode(self, printer: Any) -> str:
        """For `lambdify`. SciPy would sample so far out that an overflow meets a density of 0."""
        limits: Any = self.limits
        *inner, (z, *ends) = limits
        ends = [sp.sign(end) * _DENSITY_ENDS if end.is_infinite else end for end in ends]
        return printer._print(sp.Integral(self.function, *inner, (z, *ends)))

    def _sympystr(self, printer: Any) -> str:
        body, z, ends = _opened(self)
        limits = (
            ""
            if all(end.is_infinite for end in ends)
            else "".join(f", {printer._print(end)}" for end in ends)
        )
        return f"integral({printer._print(body)}, D{z}{limits.replace('oo', 'inf')})"

    def _latex(self, printer: Any) -> str:
        body, z, ends = _opened(self)
        limits = (
            ""
            if all(end.is_infinite for end in ends)
            else "_{{{}}}^{{{}}}".format(*map(printer._print, ends))
        )
        return rf"\int{limits} D{printer._print(z)}\, {printer.parenthesize(body, 50, strict=True)}"


def _density(z: Any) -> Any:
    return sp.exp(-(z**2) / 2) / sp.sqrt(2 * sp.pi)


def _opened(integral: Any) -> tuple[Any, Any, list[Any]]:
    """h, z and the limits of the outermost ∫ Dz h(z). Any integral can be written so."""
    *inner, (z, *ends) = integral.limits
    body = integral.function
    if inner:
        outside, inside = integral.function.as_independent(*(each[0] for each in inner), as_Add=False)
        body = outside * sp.Integral(inside, *inner)
    terms = sp.Add.make_args(sp.expand_mul(body / _density(z), deep=False))
    return sp.Add(*(sp.powsimp(term, combine="exp") for term in terms)), z, ends


def _has_density(integral: Any) -> bool:
    body, z, _ = _opened(integral)
    return not any(sp.expand(each.args[0]).coeff(z, 2) == sp.S.Half for each in body.atoms(sp.exp))


def with_averages(expression: Any) -> Any:
    """Refuses an integral over an infinite range that is no average, since it has no rule."""

    def average(integral: Any) -> Any:
        body, z, ends = _opened(integral)
        if _has_density(integral):
            return Average(with_averages(body) * _density(z), (z, *ends))
        if any(end.is_infinite for end in ends):
            raise DomainError(f"the integral over {z} needs finite limits, or the Gaussian measure D{z}")
        return integral

    return expression.replace(lambda part: type(part) is sp.Integral, average)


def in_tanh(expression: Any) -> Any:
    """With sinh as tanh cosh, so that the derivatives of log cosh are polynomials in tanh."""
    return expression.replace(sp.sinh, lambda u: sp.tanh(u) * sp.cosh(u))


def _monomials(body: Any, z: Any) -> dict[Any, Any]:
    """Each product of functions of z, with its coefficient."""
    roots = (
        each for each in body.atoms(sp.Pow) if each.base.is_Add and not (each.exp.is_Integer and each.exp > 0)
    )
    atoms = {each: sp.Dummy() for each in (*body.atoms(sp.Function, sp.Integral), *roots)}
    found: dict[Any, Any] = {}
    for term in sp.Add.make_args(sp.expand(body.xreplace(atoms)).xreplace({b: a for a, b in atoms.items()})):
        moving, fixed = sp.sift(sp.Mul.make_args(term), lambda each: z in each.free_symbols, binary=True)
        key = sp.powsimp(sp.Mul(*moving), combine="exp")
        found[key] = found.get(key, 0) + sp.Mul(*fixed)
    return found


def _reduced(body: Any, z: Any, ends: Sequence[Any]) -> Any:
    """∫ Dz body, as a sum of averages with as few factors z as integration by parts leaves."""
    pending, total, tried = _monomials(body, z), sp.S.Zero, set()
    while pending:
        term = max(pending, key=lambda each: (each.as_powers_dict()[z], sp.default_sort_key(each)))
        coefficient, power = pending.pop(term), term.as_powers_dict()[z]
        if (
            sp.sympify(power).is_Integer
            and power > 0
            and term not in tried
            and not term.has(sp.Heaviside, sp.sign)
        ):
            tried.add(term)
            parts = _monomials(by_parts((term / z).diff(z)), z)
            rest = sp.factor(1 - parts.pop(term, 0))
            # The derivative may bring z back, as that of a normal density does.
            if rest != 0 and all(each.as_powers_dict()[z] < power for each in parts):
                for each, factor in parts.items():
                    pending[each] = pending.get(each, 0) + coefficient * factor / rest
                edge = coefficient * _density(z) * term / z / rest
                total += sum(
                    sign * edge.subs(z, end)
                    for sign, end in zip((1, -1), ends, strict=True)
                    if not end.is_infinite
                )
                continue
        below: Any = [*map(Phi, ends)]
        mass = Phi(-ends[0]) if ends[1] == sp.oo else below[1] - below[0]
        total += sp.factor(coefficient) * (mass if term == 1 else Average(term * _density(z), (z, *ends)))
    return total


def by_parts(expression: Any) -> Any:
    """With each Gaussian average split into its simplest terms."""
    if not expression.has(sp.Integral):
        return in_tanh(expression)
    if not isinstance(expression, sp.Integral):
        return expression.func(*map(by_parts, expression.args))
    if not _has_density(expression):
        return expression
    body, z, ends = _opened(expression)
    return _reduced(by_parts(body), z, ends)


def on_nodes(expressions: Sequence[Any], level: int) -> tuple[list[Any], dict[str, Any]]:
    """With each integral as a sum over nodes, and the functions that this calls. Arguments have one axis."""

    def summed(part: Any, depth: int) -> Any:
        if not isinstance(part, sp.Integral):
            return part.func(*(summed(each, depth) for each in part.args)) if part.has(sp.Integral) else part
        body, z, ends = _opened(part)
        rule = (*ends, depth, int(_has_density(part)))
        return _TOTAL(summed(body, depth + 1).xreplace({z: _NODES(*rule)}), _WEIGHTS(*rule), depth)

    def rule(low: Any, high: Any, depth: int, is_normal: int) -> Any:
        if np.all(low == -np.inf) and np.all(high == np.inf):
            found: Any = (each[:, None] for each in whole_line(level))
        else:
            ends = np.clip(
                np.broadcast_arrays(np.ravel(low), np.ravel(high)),
                *np.multiply((-1, 1), reach(level) if is_normal else np.inf),
            )
            found = panels(ends[:1], ends[1:], level)
        return [each.reshape(len(each), *[1] * (depth - 1), -1) for each in found]

    def total(body: Any, weights: np.ndarray, depth: int) -> np.ndarray:
        terms = body * weights
        return terms.sum(axis=0) if terms.ndim == depth + 1 else terms.sum(axis=-depth - 1, keepdims=True)

    functions = {"nodes": lambda *key: rule(*key)[0], "weights": lambda *key: rule(*key)[1], "total": total}
    return [summed(sp.sympify(each), 1) for each in expressions], functions
