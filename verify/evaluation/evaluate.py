"""The value of a tree: over arrays with NumPy, or at one point with mpmath."""

from collections.abc import Callable, Mapping, Sequence
from functools import lru_cache
from types import MappingProxyType
from typing import Any
from zlib import crc32

import mpmath
import numpy as np

from ..errors import NotationError
from ..notation.arithmetic import combine_mp
from ..notation.functions import FUNCTIONS, Function
from ..notation.tree import (
    Apply,
    At,
    Calculus,
    Call,
    Constant,
    Derivative,
    Integral,
    Limit,
    Name,
    Node,
    Number,
    Power,
    Product,
    Reduction,
    Sum,
    children,
    names,
    walk,
    within,
)
from .arrays.binders import ENDLESS, Estimator, estimator, guarded_body, limits_of
from .arrays.derivatives import unfolded

Callables = Mapping[str, Callable[..., Any]]
Compiled = Callable[[Mapping[str, Any]], Any]

_NONE: Callables = MappingProxyType({})
_CONSTANTS = {"pi": np.float64(np.pi), "e": np.float64(np.e), "i": np.complex128(1j)}
_CONSTANTS["inf"] = np.float64(np.inf)
_unfolded = lru_cache(maxsize=1024)(unfolded)

_MOST_EXACT_TERMS = 20_000
# A limit is sought at these distances, in powers of ten, and with enough digits to spare.
_APPROACHES = (20, 40, 80)
_LIMIT_DIGITS = 500


class Unvouched(ArithmeticError):
    """An integral, a series or a limit whose digits cannot be vouched for."""


def compile_numpy(node: Node, functions: Callables = _NONE) -> Callable[[Mapping[str, Any]], np.ndarray]:
    """`node` as a function of a mapping from names to arrays, which broadcast.

    Real input stays real, and is NaN outside the domain. Complex input takes principal branches.
    """
    compiled = _compile(node, functions)
    return lambda values: np.asarray(compiled(values))


def _compile(node: Node, functions: Callables) -> Compiled:
    match node:
        case Name(name):
            return lambda values: _inexact(values[name])
        case Number(value):
            try:
                number = np.float64(value.numerator / value.denominator)
            except OverflowError:
                number = np.float64(np.inf)
            return lambda _: number
        case Product(factors):
            return _multiply([(sign > 0, _compile(part, functions)) for sign, part in factors])
        case Sum(terms):
            return _add([(sign > 0, _compile(part, functions)) for sign, part in terms])
        case Power(base, exponent):
            lower, upper = _compile(base, functions), _compile(exponent, functions)
            # Adding zero clears the sign of a zero imaginary part, which would pick the other branch.
            return lambda values: (lower(values) + 0.0) ** upper(values)
        case Call(name, arguments):
            parts = [_compile(part, functions) for part in arguments]
            if name in functions:
                given = functions[name]
                return lambda values: _inexact(given(*[part(values) for part in parts]))
            known = FUNCTIONS[name]
            return lambda values: _call_numpy(known, [part(values) + 0.0 for part in parts])
        case Constant(name):
            return lambda _: _CONSTANTS[name]
        case Apply() | At() | Derivative() if (plain := _unfolded(node)) != node:
            return _compile(plain, functions)
        case Integral() | Reduction():
            estimate = _estimator(_unfolded(node), functions)  # pyright: ignore[reportArgumentType]
            return lambda values: estimate(values).value
        case Limit():
            return _pointwise(_unfolded(node), functions)
        case _:
            raise NotationError(f"{type(node).__name__} has no value as a number.")


def _estimator(node: Integral | Reduction, functions: Callables) -> Estimator:
    used = {part.function for part in walk(node) if isinstance(part, Call)} & functions.keys()
    return _shared_estimator(node, tuple((name, functions[name]) for name in sorted(used)))


@lru_cache(maxsize=2048)
def _shared_estimator(
    node: Integral | Reduction, functions: tuple[tuple[str, Callable[..., Any]], ...]
) -> Estimator:
    # Python functions take one number at a time.
    spread = {name: np.vectorize(function) for name, function in functions}
    return estimator(node, lambda part: _compile(part, spread))


def _pointwise(node: Node, functions: Callables) -> Compiled:
    free = names(node)

    def one(*numbers: Any) -> complex:
        try:
            return complex(evaluate_mp(node, dict(zip(free, numbers, strict=True)), functions, 0))
        except Unvouched:
            return np.nan

    many = np.vectorize(one, otypes=[complex])
    return lambda values: np.real_if_close(many(*(values[name] for name in free)) if free else one(), 0.01)


def _inexact(value: Any) -> Any:
    """NumPy floats, since Python's raise on division by zero and NumPy's integers wrap around."""
    if isinstance(value, float | int):
        return np.float64(value)
    array = np.asarray(value)
    return array.astype(float) if array.dtype.kind in "iubO" else array


def _add(terms: Sequence[tuple[bool, Compiled]]) -> Compiled:
    (positive, first), *rest = terms

    def total(values: Mapping[str, Any]) -> Any:
        result = first(values) if positive else 0.0 - first(values)
        for adds, term in rest:
            result = result + term(values) if adds else result - term(values)
        return result

    return total


def _multiply(factors: Sequence[tuple[bool, Compiled]]) -> Compiled:
    (_, first), *rest = factors

    def product(values: Mapping[str, Any]) -> Any:
        result = first(values)
        for multiplies, factor in rest:
            result = result * factor(values) if multiplies else result / factor(values)
        return result

    return product


def _call_numpy(function: Function, arguments: Sequence[Any]) -> Any:
    if function.real and any(map(np.iscomplexobj, arguments)):
        return function.numpy(*[np.where(x.imag == 0, x.real, np.nan) for x in arguments]) + 0j
    return function.numpy(*arguments)


def evaluate_mp(node: Node, values: Mapping[str, Any], functions: Callables = _NONE, shift: float = 0) -> Any:
    """`node` at mpmath's working precision, perhaps complex. NaN at a pole, or where it is absurdly large.

    If it `is_rough`, parts have only a double's digits, or raise Unvouched. A `shift` of 1 moves each
    by about its error, which shows how far the whole can be trusted.
    """
    if isinstance(node, Name):
        value = values[node.name]
        return value if isinstance(value, str) else mpmath.mpmathify(value)
    if isinstance(node, Calculus):
        return _calculus(node, values, functions, shift)
    parts = [evaluate_mp(child, values, functions, shift) for child in children(node)]
    if isinstance(node, Call) and node.function in functions:
        return _call_given(functions[node.function], parts)
    try:
        return combine_mp(node, parts)
    except OverflowError:
        return mpmath.nan


def _calculus(node: Node, values: Mapping[str, Any], functions: Callables, shift: float) -> Any:
    node = _unfolded(node)
    if isinstance(node, Limit):
        return _limit(node, values, functions)
    if (
        isinstance(node, Reduction)
        and (exact := _exact_reduction(node, values, functions, shift)) is not None
    ):
        return exact
    if isinstance(node, Integral | Reduction):
        try:
            return _from_doubles(node, values, functions, shift)
        except Unvouched:
            if (
                not isinstance(node, Reduction)
                or (total := _long_series(node, values, functions, shift)) is None
            ):
                raise
            return total
    if isinstance(node, Calculus):
        raise NotationError(f"{type(node).__name__} has no value as a number.")
    return evaluate_mp(node, values, functions, shift)


def is_rough(node: Node) -> bool:
    """Whether it holds an integral, a series or a limit, whose digits are about those of a double."""
    return any(isinstance(part, Integral | Limit) or part == Constant("inf") for part in within(node))


def _exact_reduction(node: Reduction, values: Mapping[str, Any], functions: Callables, shift: float) -> Any:
    """None if it has too many terms."""
    lower, upper = (evaluate_mp(end, values, functions, shift) for end in limits_of(node))
    if not abs(upper - lower) < _MOST_EXACT_TERMS:
        return None
    if any(abs(end - mpmath.nint(end.real)) > 1e-9 for end in (lower, upper)):
        return mpmath.nan
    term, counts = guarded_body(node), range(int(mpmath.nint(lower.real)), int(mpmath.nint(upper.real)) + 1)
    terms = [evaluate_mp(term, {**values, node.variable: count}, functions, shift) for count in counts]
    return (mpmath.fsum if node.operator == "sum" else mpmath.fprod)(terms)


def _long_series(node: Reduction, values: Mapping[str, Any], functions: Callables, shift: float) -> Any:
    """A series whose terms overflow a double before they die away, as Poisson's do. None if they never do."""
    lower, upper = (evaluate_mp(end, values, functions, shift) for end in limits_of(node))
    if node.operator != "sum" or not mpmath.isint(lower) or not upper.real >= ENDLESS or is_rough(node.body):
        return None
    term = guarded_body(node)

    def at(count: int) -> Any:
        return evaluate_mp(term, {**values, node.variable: lower + count}, functions, shift)

    sizes = [abs(at(1 << power)) for power in range(15)]
    last = next((n for n in range(4, 14) if all(size < 1e-25 * max(sizes) for size in sizes[n:])), None)
    return None if last is None else mpmath.fsum(map(at, range(1 << last)))


def _limit(node: Limit, values: Mapping[str, Any], functions: Callables) -> Any:
    """The value that the body settles on, from each side that counts."""
    target, ends = evaluate_mp(node.target, values, functions, 0), []
    if is_rough(node.body):
        raise Unvouched("a limit of an integral, of a series or of a limit cannot be vouched for")
    with mpmath.workdps(_LIMIT_DIGITS):
        endless = abs(target) >= ENDLESS
        for side in (node.side,) if node.side or endless else (1, -1):
            steps = [mpmath.mpf(10) ** -power for power in _APPROACHES]
            places = [mpmath.sign(target) / step if endless else target + side * step for step in steps]
            far, near, nearest = (
                evaluate_mp(node.body, {**values, node.variable: x}, functions, 0) for x in places
            )
            # From outside the real domain there is no approach.
            if side < 0 and ends and (mpmath.isnan(nearest) or (nearest.imag and not ends[0].imag)):
                continue
            vanishes = abs(nearest) <= 1e-6 * abs(near) <= 1e-9 * abs(far)
            ends.append(
                mpmath.mpf(0)
                if vanishes
                else nearest
                if abs(nearest - near) <= 1e-13 * abs(near)
                else mpmath.nan
            )
    if not abs(ends[0] - ends[-1]) <= 1e-13 * abs(ends[0]):
        raise Unvouched(f"the limit in {node.variable} does not settle on one finite value")
    return +ends[0]


def _from_doubles(
    node: Integral | Reduction, values: Mapping[str, Any], functions: Callables, shift: float
) -> Any:
    doubles = {name: _inexact(_python_number(mpmath.mpmathify(values[name]))) for name in names(node)}
    value, error = _estimator(node, functions)(doubles)
    if not np.isfinite(value):
        kind = "integral" if isinstance(node, Integral) else node.operator
        raise Unvouched(f"the {kind} over {node.variable} diverges, or its digits cannot be vouched for")
    # Unequal shifts, so that those of two integrals do not cancel.
    shift = shift and shift * float(error) * (1 + crc32(repr(node).encode()) % 97 / 24)
    return mpmath.mpmathify(np.asarray(value).item()) + shift


def _call_given(function: Callable[..., Any], arguments: Sequence[Any]) -> Any:
    if twin := getattr(function, "mp", None):
        return mpmath.mpmathify(twin(*arguments))
    return mpmath.mpmathify(np.asarray(function(*map(_python_number, arguments))).item())


def _python_number(x: Any) -> Any:
    if isinstance(x, str):
        return x
    if x.imag:
        return complex(x)
    return int(x.real) if mpmath.isint(x) and abs(x) <= 2**53 else float(x.real)
