"""The known functions, with their meaning in NumPy, mpmath and SymPy.

An entry in `FUNCTIONS` is enough for a new one: ball arithmetic falls back on its mpmath form.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import reduce
from importlib import import_module
from typing import Any

import mpmath
import numpy as np

from ..errors import NotationError


@dataclass(frozen=True)
class Function:
    """`sympy` takes the SymPy module first, so that reading this table does not import it.

    A `real` function is NaN off the real axis. An `elementary` one is quick for arguments of any size.
    """

    numpy: Callable[..., Any]
    mp: Callable[..., Any]
    sympy: Callable[..., Any]
    least: int = 1
    most: int | None = 1
    real: bool = False
    elementary: bool = False


def _special(name: str) -> Callable[..., Any]:
    return lambda *x: getattr(import_module("scipy.special"), name)(*x)


def _sympy(name: str) -> Callable[..., Any]:
    return lambda sp, *x: getattr(sp, name)(*x)


def _named(name: str, numpy: Callable[..., Any], **options: Any) -> Function:
    """A function that mpmath and SymPy both know by this name."""
    return Function(numpy, getattr(mpmath, name), _sympy(name), **options)


def _bounded(name: str) -> Callable[..., Any]:
    """At a zero of the function, mpmath would add digits for a long time before it gave up."""
    return lambda *x: getattr(mpmath, name)(*x, maxprec=2 * mpmath.mp.prec + 400, maxterms=20_000)


def _lambertw(x: Any, branch: Any = 0.0) -> Any:
    w = _special("lambertw")(x, np.nan_to_num(np.real(branch)).astype(int))
    # SciPy gives NaN at the branch point, and rounding can put -a exp(-a) just past it.
    w = np.where((np.abs(x + np.exp(-1)) < 2e-16) & ((branch == 0) | (branch == -1)), -1, w)
    w = np.where(branch == np.round(branch), w, np.nan)
    return w if np.iscomplexobj(x) else np.where(np.imag(w) == 0, np.real(w), np.nan)


def _lambertw_mp(x: Any, branch: Any = 0) -> Any:
    return mpmath.lambertw(x, int(branch.real)) if mpmath.isint(branch) else mpmath.nan


def _phi_inverse_mp(p: Any) -> Any:
    # 2p - 1 cancels as many bits as p is small.
    with mpmath.extraprec(10 + (min(2000, max(0, -mpmath.mag(p))) if p else 0)):
        return mpmath.sqrt(2) * mpmath.erfinv(2 * p - 1)


def _piecewise(*parts: Any) -> Any:
    result = parts[-1] if len(parts) % 2 else np.nan
    for value, test in reversed(list(zip(parts[::2], parts[1::2], strict=False))):
        result = np.where(np.isnan(test) | (np.imag(test) != 0), np.nan, np.where(test > 0, value, result))
    return result


def _piecewise_mp(*parts: Any) -> Any:
    for value, test in zip(parts[::2], parts[1::2], strict=False):
        if mpmath.isnan(test) or test.imag:
            return mpmath.nan
        if test.real > 0:
            return value
    return parts[-1] if len(parts) % 2 else mpmath.nan


def _piecewise_sympy(sp: Any, *parts: Any) -> Any:
    pieces = [(value, test > 0) for value, test in zip(parts[::2], parts[1::2], strict=False)]
    return sp.Piecewise(*pieces, (parts[-1] if len(parts) % 2 else sp.nan, True))


def _root(x: Any, n: Any) -> Any:
    """An odd root of a real number is real. Any other is the principal one."""
    turned = (np.imag(x) == 0) & (np.real(x) < 0) & (np.imag(n) == 0) & (np.real(n) % 2 == 1)
    return np.where(turned, -1, 1) * (np.where(turned, -x, x) + 0.0) ** (1 / n)


def _root_mp(x: Any, n: Any) -> Any:
    if not x.imag and x.real < 0 and mpmath.isint(n) and n.real % 2:
        return -mpmath.power(-x.real, 1 / n)
    return mpmath.power(x, 1 / n)


def _root_sympy(sp: Any, x: Any, n: Any) -> Any:
    if x.is_nonnegative or n.is_odd is False:
        return x ** (1 / n)
    if x.is_real and n.is_odd:
        return sp.sign(x) * abs(x) ** (1 / n)
    raise ValueError("which root is meant depends on the values")


def _double_factorial(n: Any) -> Any:
    odd = np.where(n % 2 == 1, np.sqrt(2 / np.pi), 1)
    return np.where(n % 1 == 0, 2 ** (n / 2) * _special("gamma")(n / 2 + 1) * odd, np.nan)


def _logarithm(base: int) -> Function:
    return Function(
        lambda x: np.log(x) / np.log(base),
        lambda x: mpmath.log(x, base),
        lambda sp, x: sp.log(x, base),
        elementary=True,
    )


def _extreme(numpy: Any, mp: Callable[..., Any], sympy: str) -> Function:
    return Function(lambda *x: reduce(numpy, x), mp, _sympy(sympy), 2, None, real=True, elementary=True)


TRIGONOMETRIC = ("sin", "cos", "tan", "sinh", "cosh", "tanh")
RECIPROCAL = {"csc": np.sin, "sec": np.cos, "cot": np.tan, "csch": np.sinh, "sech": np.cosh, "coth": np.tanh}

FUNCTIONS: dict[str, Function] = {
    "sqrt": _named("sqrt", np.sqrt, elementary=True),
    "cbrt": Function(
        lambda x: _root(x, 3.0),
        lambda x: _root_mp(x, mpmath.mpf(3)),
        lambda sp, x: _root_sympy(sp, x, sp.Integer(3)),
        elementary=True,
    ),
    "root": Function(_root, _root_mp, _root_sympy, 2, 2),
    "exp": _named("exp", np.exp),
    "log": _named("log", np.log, elementary=True),
    "ln": _named("log", np.log, elementary=True),
    "log2": _logarithm(2),
    "log10": _logarithm(10),
    "abs": Function(np.abs, abs, _sympy("Abs"), elementary=True),
    "min": _extreme(np.minimum, min, "Min"),
    "max": _extreme(np.maximum, max, "Max"),
    "re": _named("re", np.real, elementary=True),
    "im": _named("im", np.imag, elementary=True),
    "conj": Function(np.conj, mpmath.conj, _sympy("conjugate"), elementary=True),
    "sign": _named("sign", np.sign, elementary=True),
    "floor": _named("floor", np.floor, real=True),
    "ceil": Function(np.ceil, mpmath.ceil, _sympy("ceiling"), real=True),
    "erf": _named("erf", _special("erf")),
    "erfc": _named("erfc", _special("erfc")),
    "erfinv": _named("erfinv", _special("erfinv"), real=True),
    "Phi": Function(
        _special("ndtr"),
        lambda x: mpmath.erfc(-x / mpmath.sqrt(2)) / 2,
        lambda sp, x: (1 + sp.erf(x / sp.sqrt(2))) / 2,
    ),
    "Phiinv": Function(
        _special("ndtri"), _phi_inverse_mp, lambda sp, p: sp.sqrt(2) * sp.erfinv(2 * p - 1), real=True
    ),
    "Phiprime": Function(
        lambda x: np.exp(-x * x / 2) / np.sqrt(2 * np.pi),
        lambda x: mpmath.exp(-x * x / 2) / mpmath.sqrt(2 * mpmath.pi),
        lambda sp, x: sp.exp(-(x**2) / 2) / sp.sqrt(2 * sp.pi),
    ),
    "Theta": Function(
        lambda x: np.heaviside(x, 0.5),
        lambda x: (mpmath.sign(x) + 1) / 2,
        _sympy("Heaviside"),
        real=True,
        elementary=True,
    ),
    "Gamma": _named("gamma", _special("gamma")),
    "factorial": _named("factorial", lambda x: _special("gamma")(x + 1)),
    "factorial2": Function(
        _double_factorial,
        lambda n: mpmath.fac2(n) if mpmath.isint(n) else mpmath.nan,
        _sympy("factorial2"),
        real=True,
    ),
    "binomial": _named("binomial", _special("binom"), least=2, most=2, real=True),
    "loggamma": _named("loggamma", _special("gammaln"), real=True),
    "digamma": _named("digamma", _special("digamma")),
    "beta": _named("beta", _special("beta"), least=2, most=2, real=True),
    "zeta": _named("zeta", _special("zeta"), real=True),
    # The incomplete gamma functions, from 0 to x and from x on. Neither is divided by Gamma(a).
    "gammainc": Function(
        lambda a, x: _special("gammainc")(a, x) * _special("gamma")(a),
        lambda a, x: mpmath.gammainc(a, 0, x),
        _sympy("lowergamma"),
        2,
        2,
        real=True,
    ),
    "gammaincc": Function(
        lambda a, x: _special("gammaincc")(a, x) * _special("gamma")(a),
        mpmath.gammainc,
        _sympy("uppergamma"),
        2,
        2,
        real=True,
    ),
    "besseli": Function(_special("iv"), _bounded("besseli"), _sympy("besseli"), 2, 2, real=True),
    "besselj": Function(_special("jv"), _bounded("besselj"), _sympy("besselj"), 2, 2, real=True),
    "hyp1f1": Function(
        _special("hyp1f1"),
        _bounded("hyp1f1"),
        lambda sp, a, b, x: sp.hyper([a], [b], x),
        3,
        3,
        real=True,
    ),
    "hyp2f1": Function(
        _special("hyp2f1"),
        _bounded("hyp2f1"),
        lambda sp, a, b, c, x: sp.hyper([a, b], [c], x),
        4,
        4,
        real=True,
    ),
    "lambertw": Function(_lambertw, _lambertw_mp, _sympy("LambertW"), most=2),
    "atan2": _named("atan2", np.arctan2, least=2, most=2, real=True),
    "piecewise": Function(_piecewise, _piecewise_mp, _piecewise_sympy, 2, None, elementary=True),
    **{name: _named(name, getattr(np, name)) for name in TRIGONOMETRIC},
    **{name: _named(name, lambda x, f=f: 1 / f(x)) for name, f in RECIPROCAL.items()},
    **{
        prefix + name: _named("a" + name, getattr(np, "arc" + name))
        for name in TRIGONOMETRIC
        for prefix in ("a", "arc")
    },
}

# mpmath sums a series for these, in a time that grows with the size of an argument.
SERIES = frozenset({"zeta", "gammainc", "gammaincc", "besseli", "besselj", "hyp1f1", "hyp2f1"})

# In print these may stand without brackets, as in log x, which makes log(x)^2 ambiguous.
OPERATORS = frozenset(
    {"exp", "log", "ln", "log2", "log10", "re", "im", *TRIGONOMETRIC, *RECIPROCAL}
    | {prefix + name for name in TRIGONOMETRIC for prefix in ("a", "arc")}
)


def check_arity(name: str, count: int, offset: int | None) -> None:
    least, most = FUNCTIONS[name].least, FUNCTIONS[name].most
    if count < least or (most is not None and count > most):
        wanted = f"{least} or more" if most is None else f"{least} or {most}" if most > least else str(most)
        raise NotationError(f'"{name}" takes {wanted} argument{"s" * (most != 1)}, not {count}.', offset)
