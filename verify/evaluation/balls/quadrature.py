"""Integrals and infinite sums. Each gives a ball, or says that it diverges, or that it cannot tell.

flint's rigorous quadrature needs a bounded range and an integrand that is analytic in a complex ball, which
rules out singular ends, solved premises and derivatives. mpmath's takes ten times as long for each value.
"""

from collections.abc import Callable, Sequence
from functools import cache
from itertools import accumulate, count, pairwise
from math import comb

from .scalars import (
    INFINITY,
    MINUS_INFINITY,
    ZERO,
    Ball,
    Imprecise,
    Lack,
    NoValue,
    acb,
    arb,
    ctx,
    size,
    tiny,
    widened,
)

Function = Callable[[Ball], Ball]

_LEVELS = 8
_MOST_TERMS = 4000


def integral(function: Function, ends: Sequence[Ball], tolerance: float) -> Ball:
    """Over the pieces between `ends`, inside each of which `function` should be smooth."""
    pieces = [_Piece(function, low, high) for low, high in pairwise(ends)]
    for _ in range(_LEVELS):
        mass = sum(piece.mass for piece in pieces)
        rough = [piece for piece in pieces if piece.level < 3 or piece.change > tolerance * mass]
        if not rough:
            if any(piece.tail > 100 * tolerance * mass for piece in pieces):
                break
            # Each level about doubles the digits, so the last change overstates the error.
            error = sum(piece.change * tolerance**0.25 + piece.tail for piece in pieces)
            return widened(sum(piece.value for piece in pieces), error + mass * tolerance**2)
        for piece in rough:
            piece.refine()
    raise Imprecise("a quadrature cannot vouch for its digits")


@cache
def _node(step: float, bounded: bool, bits: int) -> tuple[Ball, Ball]:
    """The distance from the nearer end, and the weight, of the double-exponential rule."""
    t = arb(step)
    grown, rate = (arb.pi() / 2 * t.sinh()).exp(), arb.pi() / 2 * t.cosh()
    if not bounded:
        return acb(grown.mid()), acb((grown * rate).mid())
    return acb((1 / (1 + grown**2)).mid()), acb((2 * rate / (grown + 1 / grown) ** 2).mid())


class _Piece:
    def __init__(self, function: Function, low: Ball, high: Ball) -> None:
        self.function, self.bounded = function, low is not MINUS_INFINITY and high is not INFINITY
        self.low, self.high = low, high
        self.level, self.total, self.weight = 0, ZERO, arb(0)
        self.value, self.mass, self.change, self.tail = ZERO, arb(0), arb(0), arb(0)
        self.reach = {1: 0.0, -1: 0.0}

    def _term(self, step: float) -> Ball | None:
        """None where the node cannot be told from the end."""
        distance, weight = _node(abs(step) if self.bounded else step, self.bounded, ctx.prec)
        if self.bounded:
            width = self.high - self.low
            end, offset, weight = (
                (self.high, -width * distance, weight * width)
                if step > 0
                else (self.low, width * distance, weight * width)
            )
        else:
            end, offset = (self.low, distance) if self.high is INFINITY else (self.high, -distance)
        if size(offset) <= size(end) * tiny(ctx.prec - 24):
            return None
        value = self.function(end + offset.mid())
        if type(value) is not acb:
            raise Imprecise("an integral of matrices is not evaluated")
        return value * weight

    def _is_blurred(self, term: Ball) -> bool:
        """Very near an end, cancellation can leave a term with no digits."""
        return not term.rad() <= 1e-16 * self.weight + 1e-8 * size(term)

    def _add(self, term: Ball) -> None:
        self.total += term
        self.weight += size(term)

    def _explore(self, way: int) -> None:
        """Go outwards in halves until the terms are negligible, and note what is left out."""
        sizes: list[Ball] = []
        for index in range(way < 0, 14):
            try:
                term = self._term(way * index / 2)
            except (NoValue, Imprecise):
                if index < 5:
                    raise
                break
            if term is None or not term.is_finite() or (index > 4 and self._is_blurred(term)):
                break
            self._add(term)
            sizes.append(size(term))
            self.reach[way] = index / 2
            if index > 5 and sizes[-1] <= 1e-26 * self.weight and sizes[-1] <= sizes[-2]:
                return
        if len(sizes) < 2:
            return
        if sizes[-1] > 1e-3 * self.weight and sizes[-1] > sizes[-2]:
            raise NoValue(Lack.CONVERGES)
        self.tail += sizes[-1] * (min((sizes[-1] / sizes[-2]).mid(), 1) if sizes[-2] > 0 else 1)
        self.reach[way] += 0.5

    def refine(self) -> None:
        self.level += 1
        h = 0.5**self.level
        for way in (1, -1):
            if self.level == 1:
                self._explore(way)
                continue
            for index in range(1, int(self.reach[way] / h), 2):
                try:
                    term = self._term(way * index * h)
                except (NoValue, Imprecise):
                    if index * h < self.reach[way] - 0.5:
                        raise
                    break
                if term is None or (index * h > self.reach[way] - 0.5 and self._is_blurred(term)):
                    break
                self._add(term)
        value = self.total * h
        self.value, self.change, self.mass = value, size(value - self.value), (self.weight * h).mid()


@cache
def _legendre(order: int, bits: int) -> list[tuple[Ball, Ball]]:
    return [tuple(map(acb, arb.legendre_p_root(order, index, weight=True))) for index in range(order)]


def gauss(function: Function, low: Ball, high: Ball, order: int) -> Ball:
    half = (high - low) / 2
    return half * sum(weight * function(low + half * (x + 1)) for x, weight in _legendre(order, ctx.prec))


def polynomial_integral(function: Function, low: Ball, high: Ball) -> Ball | None:
    """The integral, if two short Gauss rules agree to rounding, as they do for a polynomial."""
    for order in (3, 8):
        first, second = gauss(function, low, high, order), gauss(function, low, high, order + 1)
        if (first - second).contains(0):
            return first
    return None


def oscillating_integral(function: Function, start: Ball, half_period: Ball, tolerance: float) -> Ball:
    """From `start` outwards, as a series over half periods."""

    def part(index: int) -> Ball:
        low = start + index * half_period
        if index < 3:
            return integral(function, [low, low + half_period], tolerance)
        fine, coarse = (gauss(function, low, low + half_period, order) for order in (32, 26))
        return widened(fine, size(fine - coarse))

    _check_decay(part, [part(index) for index in (8, 9, 10)])
    return _accelerated([part(index) for index in range(3, 36)], 4) + sum(map(part, range(3)))


def series(term: Callable[[int], Ball], *, far_terms: bool) -> Ball:
    """term(0) + term(1) + ... With `far_terms`, those around the millionth are as cheap as the first."""
    terms: list[Ball] = []
    total, mass = ZERO, arb(0)
    for index in count():
        terms.append(term(index))
        if type(terms[-1]) is not acb:
            raise Imprecise("an infinite sum of matrices is not evaluated")
        total, mass = total + terms[-1], (mass + size(terms[-1])).mid()
        if index < 16 or index % 8:
            continue
        recent, before = (max(map(size, part)) for part in (terms[-8:], terms[-16:-8]))
        if recent <= 1e-40 * mass and recent <= before * 0.9 and (mass > 0 or index > 100):
            far = [size(term(n)) * n for n in (2 * index + 1, 1000 + index, 10**6)] if far_terms else []
            if all(value <= 1e-36 * mass for value in far):
                return widened(total, 100 * recent + sum(far, arb(0)))
        if index == 96 and far_terms and mass > 0:
            _check_decay(term, terms[-3:])
            try:
                start = 8 + next(i for i, value in enumerate(terms) if not value.contains(0))
                found = _accelerated(terms[start : start + 48], start + 1)
                later = _accelerated(terms[48:96], 49) + sum(terms[start:48])
                if start < 48 and size(found - later) <= 1e-14 * mass:
                    return widened(found + sum(terms[:start]), size(found - later))
            except Imprecise:
                pass
        if index >= (_MOST_TERMS if far_terms else 200):
            break
    raise Imprecise("a sum cannot vouch for its digits")


def _check_decay(term: Callable[[int], Ball], early: Sequence[Ball]) -> None:
    """Acceleration would give a divergent series a value too, so convergence is judged from far terms."""
    near, far = ([term(n + k) for k in range(3)] for n in (10**5, 10**7))
    first, second = (max(value.abs_upper() for value in values) for values in (near, far))
    if second == 0:
        return
    decay = (first / second).log() / arb(100).log()
    alternates = all((a * b).real < 0 for values in (early, far) for a, b in pairwise(values))
    steady = all((a * b).real > 0 for a, b in pairwise(far))
    if decay < 1e-3 or (steady and decay < 1.001):
        raise NoValue(Lack.CONVERGES)
    if alternates:
        # What is left after the alternation cancels must converge too.
        first, second = ((a + 2 * b + c).abs_upper() for a, b, c in (near, far))
        decay = (first / second).log() / arb(100).log()
    if not decay > 1.02:
        raise Imprecise("a sum converges too slowly, if at all")


def _accelerated(terms: Sequence[Ball], first: int) -> Ball:
    """Levin's u transform. `first` is the position of the first term in its series."""
    kept = [term for term in terms if not term.contains(0)]
    if len(kept) < 20:
        raise Imprecise("a sum cannot vouch for its digits")
    sums = list(accumulate(term.mid() for term in kept))

    def transform(order: int) -> Ball:
        weights = [
            (-1) ** j * comb(order, j) * acb(first + j) ** (order - 2) / kept[j].mid()
            for j in range(order + 1)
        ]
        total: Ball = sum(w * s for w, s in zip(weights, sums, strict=False))
        return (total / sum(weights)).mid()

    estimates = [transform(order) for order in range(7, len(kept), 4)]
    changes = [
        max(size(b - a), size(c - b))
        for a, b, c in zip(estimates, estimates[1:], estimates[2:], strict=False)
    ]
    best = min(range(len(changes)), key=changes.__getitem__)
    if not changes[best] <= 1e-13 * sum(map(size, kept)):
        raise Imprecise("a sum cannot vouch for its digits")
    return widened(estimates[best + 1], changes[best] + sum(term.rad() for term in terms))
