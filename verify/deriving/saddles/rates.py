"""Checks that the error of an expansion, against the sum or integral itself, falls at the promised rate.

If it falls as n^-p, then n^p times the error settles as n doubles. A wrong term makes that grow.
"""

from collections.abc import Sequence
from contextlib import suppress
from itertools import pairwise
from math import inf, log2
from typing import Any, NamedTuple

import mpmath
import sympy as sp

from ....theory.saddles.expansion import SaddleExpansion
from ...evaluation.balls.scalars import Imprecise, acb, arb, as_ball, precision
from ...evaluation.peaked import Nest, peaked
from ...manuscripts.expected.values import Calculator
from ...notation.tree import Node
from ...phrasing import words
from ...reasons import Because, Plain
from ...result.claims import Verdict
from ...steps.outcome import Budget, OverBudget

DIGITS = 50
_SIZES = tuple(3 * 2**j for j in range(13))
# No verdict is given before this size, unless the exact value is then out of reach.
_LARGE_ENOUGH = 384
# Of the promised error: the share to which an exact value is sought, and the most that it may be off.
_SOUGHT, _USABLE = 1e-6, 1e-2
# An error in powers of n^(-1/2) contracts by 0.71 as n doubles.
_CONTRACTION = 0.8
_TOO_FAR_OFF = 0.25
_USUAL_SECONDS = 60


class Falling(Because):
    AS_PROMISED = "The relative error falls at least as fast as {0}^-{1:g}: it is {2}."
    TOO_SLOWLY = "The relative error should fall as {0}^-{1:g}, and does not: it is {2}."
    UNSETTLED = "The relative error should fall as {0}^-{1:g}, and has not settled: it is {2}."
    OUT_OF_REACH = "The exact value could not be computed at enough sizes. It may not converge."
    AT = "{:.2g} at {} = {}"
    THERE = "At {} = {} it is {:.2g}."
    TOO_SMALL = "The assumption that {0} is large fails at {0} = {1}, as it does where saddles nearly merge."


class _Rung(NamedTuple):
    """The error as a share of the sizes of the expansion's parts, and how far off that may be."""

    n: Any
    error: complex
    doubt: float


class Errors:
    def __init__(self, expansion: SaddleExpansion, body: Node, nest: Nest, seconds: float | None) -> None:
        self._expansion, self._body, self._nest = expansion, body, nest
        self._rate, self._name = float(expansion.rate), expansion.n.name
        self._calculator = Calculator(Budget(seconds or _USUAL_SECONDS))

    def _at(self, n: Any) -> _Rung:
        with mpmath.workdps(DIGITS), precision(4096):
            value, size, _ = self._expansion.at(n)
            exact = {**self._expansion.point, self._expansion.n: sp.sympify(n)}
            point = {
                name.name: acb(
                    *(
                        arb(str(part.evalf(1300))) if not part.is_Integer else int(part)
                        for part in x.as_real_imag()
                    )
                )
                for name, x in exact.items()
            }
            if not (size := arb(size)) > 0:
                raise Imprecise("the expansion is zero")
            tolerance = size * _SOUGHT * float(n) ** -self._rate
            error = (
                peaked(self._body, self._nest, point, tolerance, self._calculator.value) - as_ball(value)
            ) / size
            self._calculator.budget.check()
            return _Rung(n, complex(error.mid()), float(error.rad() + tolerance / size))

    def _verdict(self, rungs: Sequence[_Rung]) -> Verdict:
        scaled = [each.error * each.n**self._rate for each in rungs[-4:]]
        doubt = 4 * max(each.doubt * each.n**self._rate for each in rungs[-4:])
        sizes, changes = [*map(abs, scaled)], [abs(b - a) for a, b in pairwise(scaled)]
        if self._expansion.oscillates:
            if max(sizes[2:]) <= 1.3 * max(sizes[:2]) + doubt and sizes[3] <= 1.5 * sizes[2] + doubt:
                return "pass"
        elif all(b <= _CONTRACTION * a + doubt for a, b in pairwise(changes)):
            return "pass"
        growing = sizes if self._expansion.oscillates else changes
        slopes = [log2(b / a) if doubt < min(a, b) <= max(a, b) < inf else 0 for a, b in pairwise(growing)]
        is_steady = min(slopes) > 0.4 and (max(slopes) - min(slopes) < 0.1 or abs(rungs[-1].error) > 1e3)
        # While the corrections are large, even a right expansion's error need not fall.
        is_settled = (
            rungs[-1].n >= _LARGE_ENOUGH / 4 and self._expansion.correction(rungs[-1].n) < _TOO_FAR_OFF
        )
        return "fail" if is_steady and is_settled else "inconclusive"

    def _ladder(self) -> list[_Rung]:
        rungs = []
        with suppress(Imprecise, OverBudget):
            for n in _SIZES:
                # An error that oscillates may pass through zero at any one size.
                rung = max(
                    map(self._at, range(n, n + 1 + 2 * self._expansion.oscillates)),
                    key=lambda each: abs(each.error),
                )
                if not rung.doubt < _USABLE * max(n**-self._rate, abs(rung.error)):
                    break
                rungs.append(rung)
                verdict = self._verdict(rungs) if n >= _LARGE_ENOUGH else None
                if verdict == "pass" or (verdict == "fail" and n >= 4 * _LARGE_ENOUGH):
                    break
        return rungs

    def judged(self, n: Any) -> tuple[Verdict, str]:
        """With the error at `n`, if that is given and is within reach."""
        if len(rungs := self._ladder()) < 4:
            return "inconclusive", words(Falling.OUT_OF_REACH)
        verdict, shown = (
            self._verdict(rungs),
            tuple(Falling.AT(abs(each.error), self._name, each.n) for each in rungs[-3:]),
        )
        kind = {"pass": Falling.AS_PROMISED, "fail": Falling.TOO_SLOWLY}.get(verdict, Falling.UNSETTLED)
        reasons = [kind(self._name, self._rate, shown)]
        with suppress(Imprecise, OverBudget):
            if n is not None and abs((there := self._at(n)).error) > there.doubt:
                reasons.append(Falling.THERE(self._name, n, abs(there.error)))
                if abs(there.error) > _TOO_FAR_OFF and verdict != "fail":
                    verdict = "inconclusive"
                    reasons.append(Falling.TOO_SMALL(self._name, n))
        return verdict, words(Plain.SENTENCES(tuple(reasons)))
