"""Restates the SymPy in a claim's keys with the plain values and the few functions that its readers know."""

import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from typing import Any

import mpmath
import sympy as sp
from sympy.core.function import AppliedUndef

from ..claim import SOURCES, Claim
from ..errors import EcoverifyError
from ..evaluation.symbolic import from_sympy, is_known
from ..notation.functions import FUNCTIONS
from ..notation.operations import STATISTICS
from ..notation.printing import to_text
from .fields import blaming

_VALUES = ("parameters", "sizes", "power", "rtol", "atol", "size", "observable", "over", "free")
_STATISTICS = {"Expectation": "mean", "Variance": "var", "Covariance": "cov", "Probability": "prob"}
# SymPy expands a function of a whole number exactly, which for a larger one takes too long.
_LARGEST_WHOLE = 1000
_CONSTANTS = {
    sp.GoldenRatio: (1 + sp.sqrt(5)) / 2,
    sp.EulerGamma: -sp.polygamma(0, 1, evaluate=False),
    sp.Catalan: (sp.polygamma(1, sp.Rational(1, 4), evaluate=False) - sp.pi**2) / 8,
}


def in_plain_terms(claim: Claim) -> Claim:
    """`claim` itself, if it has nothing to restate."""
    keys = {key: plain_value(getattr(claim, key)) for key in _VALUES}
    where = claim.where
    if isinstance(where, list | tuple) and all(isinstance(each, sp.Equality) for each in where):
        where = dict(each.args for each in where)
    if not all(isinstance(each, Mapping) for each in (where, claim.parameters, claim.functions)):
        return claim
    where = dict(_definition(key, value) for key, value in where.items())
    restating = _Restating(replace(claim, where=where, **keys))
    keys["where"] = where
    keys |= {key: getattr(claim, key) for key in ("equation", "branch", "unknowns", "given")}
    keys |= {key: _conjuncts(getattr(claim, key)) for key in ("system", "assume")}
    for key in keys.keys() - _VALUES:
        with blaming(claim, key):
            keys[key] = restating.whole(keys[key])
    keys["functions"] = restating.functions
    is_same = all(_is_same(getattr(claim, key), value) for key, value in keys.items())
    return claim if is_same else replace(claim, **keys)


def as_text(expression: Any) -> str:
    """An expression in the plain notation, for `derive`."""
    expression = expression.xreplace({x: sp.Symbol(_name(x)) for x in expression.atoms(sp.Symbol)})
    for name in sorted({*map(str, expression.free_symbols)} & {"e", "i", "pi"}):
        raise EcoverifyError(f'the symbol "{name}" would be read as the constant. Give it another name')
    declared = [*map(str, expression.atoms(sp.Symbol, sp.MatrixSymbol)), "I"]
    return to_text(from_sympy(expression.xreplace({sp.E: sp.exp(1, evaluate=False)}), declared))


def _is_same(old: Any, new: Any) -> bool:
    if isinstance(old, Mapping) and isinstance(new, Mapping):
        return _is_same(list(old.items()), list(new.items()))
    if isinstance(old, list | tuple) and isinstance(new, list | tuple):
        return len(old) == len(new) and all(map(_is_same, old, new))
    return old is new


def _name(symbol: Any) -> str:
    r"""The name that a simulator would use: `Symbol(r"\sigma_{c}")` is sigma_c."""
    return re.sub(r"[\\{}]", "", str(symbol)) if isinstance(symbol, sp.Basic | sp.FunctionClass) else symbol


def plain_value(value: Any) -> Any:
    """With SymPy's numbers, symbols and sets as Python's numbers, names and lists."""
    if isinstance(value, Mapping):
        return {_name(key): plain_value(each) for key, each in value.items()}
    if isinstance(value, list | tuple | sp.FiniteSet | sp.Tuple):
        return [plain_value(each) for each in value]
    if isinstance(value, sp.Range) and value.is_finite_set:
        return (
            {"min": int(value.inf), "max": int(value.sup), "integer": True} if value.step == 1 else [*value]
        )
    if isinstance(value, sp.Interval) and not (value.left_open or value.right_open):
        return {"min": plain_value(value.start), "max": plain_value(value.end)}
    if isinstance(value, sp.Expr) and value.is_number and value.is_extended_real:
        return int(value) if value.is_Integer else float(value)
    return _name(value) if isinstance(value, sp.Symbol) else value


def _definition(key: Any, value: Any) -> tuple[str, Any]:
    if isinstance(value, sp.Lambda):
        return f"{_name(key)}({', '.join(map(_name, value.variables))})", value.expr
    return _name(key), value


def _conjuncts(given: Any) -> Any:
    listed = [given] if isinstance(given, sp.Basic) else given
    if not isinstance(listed, list | tuple):
        return given
    return [part for each in listed for part in (each.args if isinstance(each, sp.And) else [each])]


class _Restating:
    """`functions` gains one for each function of SymPy's that is not among ours."""

    def __init__(self, claim: Claim) -> None:
        self.claim, self.functions = claim, dict(claim.functions)
        self.has_draws = any(getattr(claim, key) is not None for key in SOURCES)
        self.called = {key.partition("(")[0].strip() for key in map(str, claim.where) if "(" in key}
        self.arguments: dict[str, tuple[Any, ...]] = {}

    def whole(self, given: Any) -> Any:
        if isinstance(given, Mapping):
            return {_name(key): self.whole(each) for key, each in given.items()}
        if isinstance(given, list | tuple):
            return [self.whole(each) for each in given]
        try:
            return self.part(given) if isinstance(given, sp.Basic) else given
        except RecursionError:
            # The reader says that it is too deep.
            return given

    def part(self, x: Any) -> Any:
        name = type(x).__name__
        if str(type(x).__module__).startswith("sympy.stats"):
            return self.random(x)
        if isinstance(x, sp.Symbol):
            return x if _name(x).lstrip("_") == x.name.lstrip("_") else sp.Symbol(_name(x))
        if isinstance(x, sp.Poly | sp.RootSum | sp.exp_polar | sp.polar_lift):
            return self.part(_written_out(x))
        if isinstance(x, sp.Determinant | sp.Trace) and isinstance(x.arg, sp.MatrixBase):
            return self.part(x.doit())
        if isinstance(x, sp.CRootOf):
            return self.evaluated("root_near", _root_near, [x.evalf(12), *x.poly.all_coeffs()])
        if isinstance(x, sp.Order) or not x.args:
            return self.part(_CONSTANTS[x]) if x in _CONSTANTS else x
        if isinstance(x, sp.Contains) and (relation := getattr(x.args[1], "as_relational", None)):
            return self.part(relation(x.args[0]))
        if isinstance(x, AppliedUndef) and self.is_a_value(x):
            return sp.Symbol(_name(x.func))
        if isinstance(x, AppliedUndef) and (implementation := getattr(x, "_imp_", None)):
            self.functions.setdefault(name, implementation)
        parts = [self.part(each) for each in x.args]
        is_ours = name in (*self.claim.functions, *STATISTICS) or is_known(x)
        if isinstance(x, sp.Function) and not is_ours and not isinstance(x, sp.DiracDelta):
            return self.special(x.func, parts)
        if all(new is old for new, old in zip(parts, x.args, strict=True)):
            return x
        return x.func(*parts, **({"evaluate": False} if x.is_Relational else {}))

    def is_a_value(self, x: Any) -> bool:
        """Whether it is the x(t) of `dsolve`: a simulator or a definition gives x at the parameter t."""
        name, claim = _name(x.func), self.claim
        if name in (*claim.functions, *self.called, *FUNCTIONS) or hasattr(x, "_imp_"):
            return False
        if not (self.has_draws or name in claim.where) or any(
            _name(a) not in claim.parameters for a in x.args
        ):
            return False
        if self.arguments.setdefault(name, x.args) != x.args:
            raise EcoverifyError(
                f"{x} and {x.func(*self.arguments[name])} need two names, one for each value"
            )
        return True

    @property
    def plain_names(self) -> set[str]:
        """Of the symbols in the equation that are not random variables."""
        return {_name(x) for x in getattr(self.claim.equation, "free_symbols", ()) if type(x) is sp.Symbol}

    def random(self, x: Any) -> Any:
        """Of `sympy.stats`. A variable with a law is SymPy's to average, and any other is an observable."""
        from sympy.stats.rv import PSpace, RandomSymbol

        name = type(x).__name__
        if isinstance(x, RandomSymbol):
            return self.part(sp.Symbol(x.name))
        # With nothing else to measure, a law only serves to keep SymPy from dropping the average.
        laws = {each.name for each in x.atoms(RandomSymbol) if each.pspace != PSpace()}
        if laws and (not self.has_draws or self.plain_names - {*self.claim.parameters, *self.claim.where}):
            return self.part(x.rewrite(sp.Integral).doit())
        if name in ("Moment", "CentralMoment") and len(x.args) == 2 + (name == "Moment"):
            value, order, *centre = map(self.part, x.args)
            mean = sp.Function("mean")
            return mean((value - (centre[0] if centre else mean(value))) ** order)
        if name not in _STATISTICS or len(x.args) != 1 + (name == "Covariance"):
            raise EcoverifyError(f"{x} cannot be measured. Write it with mean(), var() and no condition")
        return sp.Function(_STATISTICS[name])(*map(self.part, x.args))

    def special(self, function: Any, parts: list[Any]) -> Any:
        """The lists of `hyper` and `meijerg` are spread out, and their lengths go into the name."""
        name = function.__name__
        if function is sp.hyper:
            name = f"hyp{len(parts[0])}f{len(parts[1])}"
        elif function is sp.meijerg:
            name += "_".join(str(len(each)) for pair in parts[:2] for each in pair)

        def shaped(like: Any, values: Iterator[Any]) -> Any:
            return (
                [shaped(each, values) for each in like] if isinstance(like, list | sp.Tuple) else next(values)
            )

        if function is sp.hyper and name in FUNCTIONS:
            return sp.Function(name)(*sp.flatten(parts))
        name += "_" * (name in FUNCTIONS)
        return self.evaluated(name, lambda *x: function(*shaped(parts, iter(x))), sp.flatten(parts))

    def evaluated(self, name: str, build: Callable[..., Any], arguments: list[Any]) -> Any:
        def precise(*values: Any) -> Any:
            digits = mpmath.mp.dps + 5
            numbers = (_as_sympy(value, digits) for value in values)
            try:
                real, imaginary = build(*numbers).evalf(digits).as_real_imag()
                return mpmath.mpc(real, imaginary) if imaginary else mpmath.mpf(real)
            except (TypeError, ValueError, ZeroDivisionError):
                return mpmath.nan

        def double(*values: Any) -> complex:
            with mpmath.workdps(15):
                value = complex(precise(*map(mpmath.mpmathify, values)))
            return value if value.imag else value.real

        vars(double)["mp"] = precise
        self.functions[name] = double
        return sp.Function(name)(*arguments)


def _written_out(x: Any) -> Any:
    if isinstance(x, sp.RootSum):
        return sp.Add(*map(x.fun, x.poly.all_roots()))
    return x.as_expr() if x.is_Poly else sp.exp(*x.args) if isinstance(x, sp.exp_polar) else x.args[0]


def _root_near(start: Any, *coefficients: Any) -> Any:
    """By Newton's method, since SymPy may take minutes to isolate a root."""
    return sp.sympify(mpmath.findroot(lambda z: mpmath.polyval(coefficients, z), start, solver="newton"))


def _as_sympy(value: Any, digits: int) -> Any:
    is_whole = mpmath.isint(value) and abs(value) <= _LARGEST_WHOLE
    return sp.Integer(int(value.real)) if is_whole else sp.N(value, digits)
