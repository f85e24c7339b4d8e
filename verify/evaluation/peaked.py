"""Nested sums and integrals whose terms overflow a double, are sharply peaked, and may nearly cancel.

Each variable runs over a lattice: the integers, or the nodes of the double-exponential rule. The lattice is
refined only where the logarithm of a term shows it to matter. Where doubles lose too much, balls take over.
"""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from functools import cache
from itertools import product
from typing import Any

import numpy as np
from scipy import ndimage, special

from ..notation.queries import is_infinite
from ..notation.tree import Call, Constant, Integral, Node, Power, Product, Reduction, Sum
from .balls.scalars import ZERO, Ball, Imprecise, NoValue, acb, arb, precision, size, widened
from .evaluate import compile_numpy

Nest = Sequence[Integral | Reduction]
InBalls = Callable[[Node, Mapping[str, Ball]], Ball]

# By the number of variables: the nodes along an axis, before any is dropped.
_NODES = {1: 2048, 2: 128, 3: 32, 4: 12}
_MOST_DOUBLES, _MOST_BALLS = 1_500_000, 30_000  # The latter at 256 bits.
_REACH = 6  # Nodes come within exp(-630) of an end.
_LAST_TERM = 2**26
_OFF_CENTRE = 12345 / 2**24  # So that no node is where sin(x)/x is 0/0.


def _log_gamma(x: Any) -> Any:
    if np.iscomplexobj(x):
        return special.loggamma(x)
    return special.gammaln(x) + 1j * np.pi * ((x < 0) & (np.floor(x) % 2 == 1))


def _log_sum(logarithms: Sequence[Any], signs: Sequence[int]) -> Any:
    top = np.nan_to_num(np.max(np.broadcast_arrays(*map(np.real, logarithms)), axis=0))
    return top + np.log(
        sum(sign * np.exp(each - top) for sign, each in zip(signs, logarithms, strict=True)) + 0j
    )


_LOGARITHMS: dict[str, Callable[..., Any]] = {
    "exp": lambda x: x,
    "Gamma": _log_gamma,
    "factorial": lambda x: _log_gamma(x + 1),
    "binomial": lambda n, k: _log_gamma(n + 1) - _log_gamma(k + 1) - _log_gamma(n - k + 1),
    "beta": lambda a, b: _log_gamma(a) + _log_gamma(b) - _log_gamma(a + b),
    "cosh": lambda x: _log_sum((x, -x), (1, 1)) - np.log(2),
    "sinh": lambda x: _log_sum((x, -x), (1, -1)) - np.log(2),
    "besseli": lambda order, x: np.log(special.ive(order, x) + 0j) + np.abs(x.real),
    "Phi": special.log_ndtr,
}


def _logarithm(node: Node, values: Mapping[str, Any]) -> Any:
    match node:
        case Product(factors):
            logs = (_logarithm(each, values) for _, each in factors)
            return sum(each if sign > 0 else -each for (sign, _), each in zip(factors, logs, strict=True))
        case Sum(terms):
            return _log_sum([_logarithm(each, values) for _, each in terms], [sign for sign, _ in terms])
        case Power(Constant("e"), exponent):
            return compile_numpy(exponent)(values)
        case Power(base, exponent):
            power, inner = compile_numpy(exponent)(values), _logarithm(base, values)
            principal = inner.real + 1j * np.angle(np.exp(1j * inner.imag))
            return np.where(
                power == 0, 0, np.where(np.isinf(inner), np.real(power) * inner.real, power * principal)
            )
        case Call(name, arguments) if name in _LOGARITHMS:
            return _LOGARITHMS[name](*(compile_numpy(each)(values) for each in arguments))
    return np.log(compile_numpy(node)(values) + 0j)


def _node(binder: Any, low: Any, high: Any, t: Any, exp: Callable[[Any], Any]) -> tuple[Any, Any]:
    """The variable at the place t of its lattice, and dx/dt. It serves arrays and balls alike."""
    if isinstance(binder, Reduction):
        return t, 1
    t = t + _OFF_CENTRE
    rate, far = exp(t) + exp(-t), exp((exp(t) - exp(-t)) * 3 / 2)
    if is_infinite(binder.lower) and is_infinite(binder.upper):
        root = exp((exp(t) - exp(-t)) / 4)
        return root - 1 / root, (root + 1 / root) * rate / 4
    if is_infinite(binder.lower) or is_infinite(binder.upper):
        return (high - far if is_infinite(binder.lower) else low + far), far * rate * 3 / 2
    return low + (high - low) / (1 + 1 / far), (high - low) * rate * 3 / 2 / (far + 2 + 1 / far)


class _Lattice:
    """Axis i has its nodes at `indices[i]` times `steps[i]`."""

    def __init__(self, body: Node, nest: Nest, point: Mapping[str, Ball]) -> None:
        self._body, self._nest, self._nodes = body, nest, _NODES[len(nest)]
        self._values: dict[str, Any] = {
            name: float(x.real) if x.imag.is_zero() else complex(x) for name, x in point.items()
        }
        self.indices, self.steps, box = [], [], dict(self._values)
        for axis, binder in enumerate(nest):
            if isinstance(binder, Reduction):
                low, high = self._ends(binder, box)
                low, high = max(low.min(), -_LAST_TERM), min(high.max(), _LAST_TERM)
                box[binder.variable] = np.reshape([low, high], (2, *[1] * axis))
            else:
                low, high = -_REACH, _REACH
            step = 2.0 ** np.ceil(np.log2(max(high - low, 1) / self._nodes))
            self.steps.append(step := max(step, 1) if isinstance(binder, Reduction) else step)
            self.indices.append(np.arange(np.floor(low / step), np.ceil(high / step) + 1))

    def _ends(self, binder: Any, values: Mapping[str, Any]) -> tuple[Any, Any]:
        low, high = (compile_numpy(end)(values) for end in (binder.lower, binder.upper))
        return (np.ceil(low - 1e-9), np.floor(high + 1e-9)) if isinstance(binder, Reduction) else (low, high)

    def logarithms(self) -> Any:
        """Of each term with its weight. It is -inf outside the limits, and where the term has no value."""
        values, weights, inside = dict(self._values), 0, np.True_
        for binder, index, step in zip(self._nest, np.ix_(*self.indices), self.steps, strict=True):
            low, high = self._ends(binder, values)
            values[binder.variable], slope = _node(binder, low, high, index * step, np.exp)
            weights = weights + np.log(slope * step + 0j)
            if isinstance(binder, Reduction):
                inside = inside & (low <= index * step) & (index * step <= high)
        found = _logarithm(self._body, values) + weights
        return np.where(inside & ~np.isnan(found.real), found, -np.inf) + np.zeros([*map(len, self.indices)])

    def refine(self, heights: np.ndarray, least: float) -> None:
        """Halves the steps. A long axis keeps only peaks, what is above `least`, and their neighbours."""
        has_sums_left = not self.is_whole
        for axis, (binder, index) in enumerate(zip(self._nest, self.indices, strict=True)):
            if len(index) >= self._nodes:
                profile = np.moveaxis(heights, axis, 0).reshape(len(index), -1).max(axis=1)
                is_peak = (profile == ndimage.maximum_filter1d(profile, 3)) & (profile > -np.inf)
                index = index[ndimage.binary_dilation((profile > least) | is_peak, iterations=2)]
            if (
                self.steps[axis] > 1
                if isinstance(binder, Reduction)
                else not has_sums_left or len(index) < self._nodes
            ):
                index, self.steps[axis] = np.union1d(2 * index, 2 * index[:-1] + 1), self.steps[axis] / 2
            self.indices[axis] = index

    @property
    def is_whole(self) -> bool:
        return all(
            step == 1
            for each, step in zip(self._nest, self.steps, strict=True)
            if isinstance(each, Reduction)
        )

    def coarse(self) -> np.ndarray:
        """The weights that give the rule with twice the step of each integral."""
        axes = zip(self._nest, np.ix_(*self.indices), strict=True)
        found = np.ones([*map(len, self.indices)])
        for binder, index in axes:
            found = found * (1 if isinstance(binder, Reduction) else 2 * (index % 2 == 0))
        return found

    def is_cut_short(self, matters: np.ndarray) -> bool:
        axes = zip(self._nest, np.ix_(*self.indices), self.steps, strict=True)
        return any(
            (
                matters & (np.abs(index * step) >= (_LAST_TERM if isinstance(each, Reduction) else _REACH))
            ).any()
            for each, index, step in axes
        )


def peaked(body: Node, nest: Nest, point: Mapping[str, Ball], tolerance: Ball, in_balls: InBalls) -> Ball:
    """The value, whose radius is an estimate of its error. That is below `tolerance` if the work allows.

    `nest` has the outermost sum or integral first. Raises `Imprecise` if the lattice grows too large.
    """

    @cache
    def term(places: tuple[float, ...], bits: int) -> Ball:
        values, weight = dict(point), acb(1)
        with suppress(NoValue, Imprecise):
            for binder, t in zip(nest, places, strict=True):
                ends: Any = (binder.lower, binder.upper) if isinstance(binder, Integral) else (None, None)
                low, high = (
                    None if end is None or is_infinite(end) else in_balls(end, values) for end in ends
                )
                values[binder.variable], slope = _node(binder, low, high, acb(t), acb.exp)
                weight *= slope
            # A node may round onto a singular end.
            return found if (found := weight * in_balls(body, values)).is_finite() else ZERO
        return ZERO

    allowed = float(tolerance.log())
    with np.errstate(all="ignore"):
        lattice = _Lattice(body, nest, point)
        while (
            np.prod([*map(len, lattice.indices)], dtype=float) < _MOST_DOUBLES and min(lattice.steps) > 1e-12
        ):
            logs = lattice.logarithms()
            top = np.max(logs.real, where=np.isfinite(logs.real), initial=-np.inf)
            if top == -np.inf:
                break
            least = min(allowed - 12, top - 30)
            matters, coarse = logs.real > least, lattice.coarse()
            terms = np.where(matters & (logs.real <= top), np.exp(logs - top), 0)
            mass, gap = np.abs(terms).sum(), abs((terms * (1 - coarse)).sum())
            if lattice.is_whole and gap < 1e-7 * mass:
                if lattice.is_cut_short((logs.real > allowed) & (logs.real <= top)):
                    break
                rounding = 1e-15 * (100 + abs(top) + 10 * max(float(size(x)) for x in point.values())) * mass
                is_singular, bits = (logs.real == np.inf).any(), 64 * int(4 + (top - least) / 44)
                is_too_dear = matters.sum() * (bits / 256) ** 2 > _MOST_BALLS
                if (np.log(rounding) + top < allowed and not is_singular) or is_too_dear:
                    if gap < max(rounding, np.exp(allowed - top)) or is_singular:
                        error = rounding + gap + (1e-6 * mass if is_singular else 0)
                        return widened(acb(terms.sum()), arb(error)) * arb(top).exp()
                else:
                    with precision(bits):
                        places = [
                            *product(*(i * h for i, h in zip(lattice.indices, lattice.steps, strict=True)))
                        ]
                        kept = np.flatnonzero(matters)
                        balls = [term(places[at], bits) * np.prod(lattice.steps).item() for at in kept]
                        change = size(
                            sum(x * (1 - w) for x, w in zip(balls, coarse.flat[kept].tolist(), strict=True))
                        )
                        if change < tolerance:
                            return widened(sum(balls), change + tolerance / 100)
            lattice.refine(logs.real, least)
    raise Imprecise("the lattice is too large, or its terms do not fall off")
