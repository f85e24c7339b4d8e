"""Complex balls from python-flint, and the known functions on them."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import lru_cache
from typing import Any

import flint
import mpmath
from mpmath.libmp import NoConvergence

from ...notation.functions import RECIPROCAL, TRIGONOMETRIC
from ...reasons import Because

# python-flint's own type hints leave out most of its methods.
acb: Any = flint.acb
arb: Any = flint.arb
ctx: Any = flint.ctx
Ball = Any

BITS = 256
# A value this many times its absolute error has digits enough.
_PLAINLY_ABOVE = 1e12
ZERO, ONE, INFINITY, MINUS_INFINITY = acb(0), acb(1), acb(arb("inf")), acb(arb("-inf"))
UNDEFINED = acb(arb("nan"))
# A whole number is known more sharply than this, and is smaller than that.
_SHARP, _HUGE = arb(1e-12), arb(1e70)


class Lack(Because):
    """A condition that a point must meet in order to count."""

    REAL = "both sides are real"
    FINITE = "both sides have a value"
    MET = "the premises are met"
    SOLVABLE = "the premises have a solution"
    APART = "the sides can be told apart"
    SHAPES = "the shapes of the matrices fit"
    VALID = "the parameters of the distributions are valid"
    CONVERGES = "the sums and integrals converge"
    NONEMPTY = "the ranges are not empty"
    ASCENDING = "the upper limit of a sum is not below the lower"
    SUPPORT = "the point lies in the support of the law"
    INVERSE = "the inverse function has a value"
    IN_RANGE = "the indices are in range"
    WHOLE_INDICES = "the indices are whole numbers"
    WHOLE_SIZES = "limits and sizes are whole numbers"
    ORDER = "the order of a derivative is not negative"
    INTEGRABLE = "the differential equation has a solution"
    WHOLE_ARGUMENT = "the argument of !! is whole"
    INVERTIBLE = "the matrices that are inverted have inverses"
    MATRIX_POWERS = "the powers of matrices are whole or halves"
    DEFINITE = "covariance matrices are positive definite"


class NoValue(Exception):
    """This point does not count."""

    def __init__(self, lack: Lack) -> None:
        self.lack = lack


class Imprecise(Exception):
    """A numerical method cannot vouch for its digits at this point."""


class CannotEvaluate(Exception):
    """This cannot be evaluated at any point."""


@contextmanager
def precision(bits: int) -> Iterator[None]:
    before, ctx.prec = ctx.prec, bits
    try:
        yield
    finally:
        ctx.prec = before


@lru_cache(maxsize=4096)
def whole(number: int) -> Ball:
    """Always the same object, so that results that depend on an index can be remembered."""
    return acb(number)


def tiny(bits: float) -> Ball:
    return arb(2) ** -int(bits)


def size(x: Ball) -> Ball:
    """The modulus of the centre, as an exact real, which compares with any other."""
    return abs(x.mid()).mid()


def scale(x: Ball) -> Ball:
    """Its size, or 1 if it may be zero. A ball is always true, so `or` would not do."""
    return arb(1) if x.contains(0) else size(x)


def widened(x: Ball, error: Ball) -> Ball:
    spread = arb(0, error.abs_upper())
    return x + (acb(spread) if x.imag.is_zero() else acb(spread, spread))


def is_zero(x: Ball) -> bool:
    """Whether it is zero, as far as its error lets one tell. Some errors are estimates, hence the margin."""
    return x.is_finite() and size(x) <= 1000 * x.rad()


def as_whole(x: Ball) -> int | None:
    if type(x) is not acb or not (x.is_finite() and x.rad() < _SHARP and size(x) < _HUGE):
        return None
    found = x.unique_fmpz()
    return None if found is None else int(found)


def finite(x: Ball) -> Ball:
    if not x.is_finite():
        raise NoValue(Lack.FINITE)
    return x


def real(x: Ball) -> Ball:
    if x.imag.is_zero():
        return x
    if not finite(x).imag.contains(0):
        raise NoValue(Lack.REAL)
    return acb(x.real)


def sign(x: Ball) -> int:
    part = real(x).real
    return 1 if part > 0 else -1 if part < 0 else 0


def shown(x: Ball, digits: int = 6) -> str:
    if x is UNDEFINED:
        return "not real"
    if x is INFINITY or x is MINUS_INFINITY:
        return "infinite" if x is INFINITY else "minus infinity"
    if not x.is_finite():
        return "not finite"
    parts = [0 if part.contains(0) else to_mpmath(part) for part in (x.real, x.imag)]
    first, second = (str(mpmath.nstr(part, digits)).removesuffix(".0") for part in parts)
    return f"{first} + {second}i".replace("+ -", "- ") if parts[1] else first


def to_mpmath(x: Ball) -> Any:
    return mpmath.mp.make_mpf(mpmath.libmp.from_man_exp(*map(int, x.mid().man_exp())))  # pyright: ignore


def as_ball(number: Any) -> Ball:
    """From mpmath."""
    return acb(arb(mpmath.re(number)), arb(mpmath.im(number)))


def through_mpmath(function: Callable[..., Any], *arguments: Ball) -> Ball:
    """For a function that flint lacks. Its value is trusted to half the working digits."""
    value = _in_mpmath(function, arguments)
    error = sum((x.rad() for x in arguments), tiny(ctx.prec / 2))
    if value.is_zero() or size(value) > min(_PLAINLY_ABOVE * error, 1 / _PLAINLY_ABOVE):
        return widened(value, error * (1 + size(value)))
    # A tiny value is a far tail if it stays as digits are added, and is rounding if it does not.
    with precision(ctx.prec + 64):
        moved = _in_mpmath(function, [x.mid() + x.rad() for x in arguments])
    return widened(value, 4 * size(moved - value) + error * size(value))


def _in_mpmath(function: Callable[..., Any], arguments: Sequence[Ball]) -> Ball:
    with mpmath.workprec(ctx.prec):
        numbers = [mpmath.mpc(*map(to_mpmath, (x.real, x.imag))) for x in map(finite, arguments)]
        try:
            found = mpmath.mpmathify(function(*(x if x.imag else x.real for x in numbers)))
        except (ArithmeticError, ValueError, NoConvergence) as error:
            raise NoValue(Lack.FINITE) from error
        return finite(as_ball(found))


def power(base: Ball, exponent: Ball) -> Ball:
    if not base.real > 0:
        if (count := as_whole(exponent)) is not None:
            return base**count
        if base.contains(0) and exponent.real > 0:
            return widened(ZERO, base.abs_upper() ** exponent.real) if not base.is_zero() else ZERO
    return base**exponent


def _root(x: Ball, degree: Ball) -> Ball:
    if (as_whole(degree) or 0) % 2 and x.imag.is_zero() and x.real < 0:
        return -power(-x, 1 / degree)
    return power(x, 1 / degree)


def _floor(x: Ball) -> Ball:
    return acb(real(x).real.floor() if (exact := as_whole(x)) is None else exact)


def _binomial(n: Ball, k: Ball) -> Ball:
    if (count := as_whole(k)) is None or count > 1000:
        return (n + 1).gamma() * (k + 1).rgamma() * (n - k + 1).rgamma()
    return (n - count + 1).rising(count) / acb(count + 1).gamma() if count >= 0 else ZERO


def _double_factorial(x: Ball) -> Ball:
    if (count := as_whole(x)) is None:
        raise NoValue(Lack.WHOLE_ARGUMENT)
    even = 2 ** (x / 2) * (x / 2 + 1).gamma()
    return even * (2 / acb.pi()).sqrt() if count % 2 else even


def _extreme(direction: int) -> Callable[..., Ball]:
    return lambda *values: max(values, key=lambda x: (direction * real(x).real).mid())


def _inverse_erf(x: Ball) -> Ball:
    return acb(real(x).real.erfinv())


_METHODS = ("sqrt", "exp", "log", "erf", "erfc", "digamma", "zeta", *TRIGONOMETRIC, *RECIPROCAL)

# A known function that has no entry here is evaluated `through_mpmath`.
FUNCTIONS: dict[str, Callable[..., Ball]] = {
    **{name: getattr(acb, name) for name in _METHODS},
    **{prefix + name: getattr(acb, "a" + name) for name in TRIGONOMETRIC for prefix in ("a", "arc")},
    "ln": acb.log,
    "log2": lambda x: x.log() / acb(2).log(),
    "log10": lambda x: x.log() / acb(10).log(),
    "cbrt": lambda x: _root(x, acb(3)),
    "root": _root,
    "abs": lambda x: acb(abs(x)),
    "min": _extreme(-1),
    "max": _extreme(1),
    "re": lambda x: acb(x.real),
    "im": lambda x: acb(x.imag),
    "conj": lambda x: x.conjugate(),
    "sign": lambda x: acb(sign(x)),
    "Theta": lambda x: acb(sign(x) + 1) / 2,
    "floor": _floor,
    "ceil": lambda x: -_floor(-x),
    "erfinv": _inverse_erf,
    "Phi": lambda x: (-x / acb(2).sqrt()).erfc() / 2,
    "Phiinv": lambda p: acb(2).sqrt() * _inverse_erf(2 * p - 1),
    "Phiprime": lambda x: (-x * x / 2).exp() / (2 * acb.pi()).sqrt(),
    "Gamma": acb.gamma,
    "loggamma": acb.lgamma,
    "beta": lambda a, b: a.gamma() * b.gamma() * (a + b).rgamma(),
    "factorial": lambda x: (x + 1).gamma(),
    "factorial2": _double_factorial,
    "binomial": _binomial,
    "lambertw": lambda x, branch=ZERO: x.lambertw(as_whole(branch) or 0),
    "atan2": lambda y, x: acb(arb.atan2(real(y).real, real(x).real)),
    "besseli": lambda order, x: x.bessel_i(order),
    "besselj": lambda order, x: x.bessel_j(order),
    "kronecker": lambda i, j: ONE if (i - j).contains(0) else ZERO,
}
