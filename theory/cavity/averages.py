"""Step 3: a mean over a family as Gaussian integrals, closed with w_k(Delta) for polynomials."""

from collections.abc import Iterable, Iterator
from functools import cache, partial, partialmethod
from itertools import combinations
from typing import Any, NamedTuple

import mpmath
import numpy as np
import sympy as sp
from scipy import special

from .dynamics import ONE, ZERO, OutsideClass, Response, written
from .fields import Axes, Reactions
from .roots import Edge, Outcome, Root, outcomes
from .sums import check_continuous

__all__: list[str] = []

# A quadrature has about 40 nodes on each axis.
_MOST_AXES = 3


def _truncated_moment(order: int, delta: Any) -> Any:
    below, moment = np.exp(-delta * delta / 2) / np.sqrt(2 * np.pi), special.ndtr(delta)
    for k in range(order):
        below, moment = moment, delta * moment + max(k, 1) * below
    return moment


def _precise_moment(call: Any, order: int, bits: int) -> Any:
    """By the parabolic cylinder function, which loses no digits in the tail."""
    if not (delta := call.args[0]).is_number:
        return None
    with mpmath.workprec(bits + 10):
        x = delta._to_mpmath(bits + 10)
        value = mpmath.factorial(order) * mpmath.exp(-x * x / 4) * mpmath.pcfd(-order - 1, -x)
        return sp.Expr._from_mpmath(value / mpmath.sqrt(2 * mpmath.pi), bits)


@cache
def w(order: int) -> Any:
    """The function w_k(Delta), the mean of (Delta + z)^k over z > -Delta, for a standard normal z.

    `lambdify` and `evalf` need no definition of it.
    """
    numeric = {
        "_imp_": staticmethod(partial(_truncated_moment, order)),
        "_eval_evalf": partialmethod(_precise_moment, order),
    }
    return sp.Function(f"w_{order}", __dict__=numeric, real=True)


class Region(NamedTuple):
    """Where `edges` hold and `root` exists, if the `stiffness` that all sites share is positive.

    cuts: are 0 where an integrand over it may bend.
    """

    edges: tuple[Edge, ...] = ()
    root: Root | None = None
    stiffness: Any = ONE
    cuts: tuple[Any, ...] = ()


class Term(NamedTuple):
    """The mean over the axes of `integrand` inside `region`, and of 0 outside it."""

    integrand: Any
    region: Region


def symbols_in(terms: Iterable[Term]) -> set[Any]:
    parts = []
    for integrand, (edges, root, stiffness, _) in terms:
        parts += [integrand, stiffness, *(gap for gap, _ in edges), *([root.equation] if root else [])]
    return sp.Tuple(*parts).free_symbols


def is_linear(gap: Any, z: Any) -> bool:
    return not gap.diff(z).has(z) and gap.is_polynomial(z)


def _over(term: Term, z: Any) -> Term | None:
    """Integrated over one standard normal number, if that has a closed form."""
    integrand, region = term
    edges = [edge for edge in region.edges if edge.gap.has(z)]
    if len(edges) > 1 or not integrand.is_polynomial(z) or not all(is_linear(gap, z) for gap, _ in edges):
        return None
    if not edges:
        powers = sp.Poly(integrand, z).terms() if integrand.has(z) else [((0,), integrand)]
        even = (factor * sp.factorial2(k - 1) for (k,), factor in powers if k % 2 == 0)
        return Term(sp.Add(*even), region)
    gap = edges[0].gap if edges[0].is_above else -edges[0].gap
    slope, y = sp.factor_terms(gap.diff(z)), sp.Dummy()
    centre = gap.xreplace({z: ZERO})
    delta = edges[0].gap.xreplace({z: ZERO}) / abs(slope) * (1 if edges[0].is_above else -1)
    # With y = Delta + z, up to the sign of z, the region is y > 0.
    powers = sp.Poly(integrand.xreplace({z: (abs(slope) * y - centre) / slope}), y).terms()
    found = sp.Add(*(sp.factor(factor) * w(k)(delta) for (k,), factor in powers))
    return Term(found, region._replace(edges=tuple(edge for edge in region.edges if edge not in edges)))


class Averager:
    """Solves each set of a site's variables once, and writes means over their outcomes."""

    def __init__(self, reactions: Reactions, axes: Axes) -> None:
        self.reactions, self.axes = reactions, axes
        self._local = set(reactions.sites.families)
        self.solved: dict[tuple[Any, ...], list[Outcome]] = {}

    def outcomes(self, *expressions: Any) -> list[Outcome]:
        """Those of the variables that these depend on."""
        if (variables := self.reactions.needed(*expressions)) not in self.solved:
            self.solved[variables] = outcomes({x: self.reactions.rates[x] for x in variables}, self._local)
        return self.solved[variables]

    def region(self, outcome: Outcome, own: int | None = None) -> Region:
        """The edges after the first `own` come of an integrand, and not of the rates."""
        axes, root, stiffness = self.axes, outcome.root, outcome.stiffness
        edges = [Edge(axes.of_rates(gap), side) for gap, side in outcome.edges[:own]]
        edges += [Edge(axes.of_any(gap), side) for gap, side in outcome.edges[len(edges) :]]
        if stiffness.free_symbols & self._local:
            edges, stiffness = [*edges, Edge(axes.of_rates(stiffness))], ONE
        if root:
            parts = {key: getattr(root, key) for key in ("equation", "formula", "bend")}
            root = root._replace(**{key: axes.of_rates(v) for key, v in parts.items() if v is not None})
        cuts = [root.bend] if root and root.bend is not None else []
        for (one, _), (other, _) in combinations(edges, 2):
            z = next((z for z in axes.normals[::-1] if one.has(z) or other.has(z)), None)
            if z is not None and all(gap.has(z) and is_linear(gap, z) for gap in (one, other)):
                cuts.append(sp.expand(one * other.diff(z) - other * one.diff(z)).xreplace({z: ZERO}))
        return Region(tuple(edges), root, axes.of_rates(stiffness), tuple(cuts))

    def _responses(self, integrand: Any, outcome: Outcome) -> Iterator[tuple[Any, Outcome]]:
        """With each response as a derivative along the outcome."""
        if not (pending := [*sp.ordered(integrand.atoms(Response))]):
            yield integrand, outcome
            return
        body, parameter = pending[0].args
        check_continuous(body, self.reactions.sites.moving | self.reactions.rates.keys())
        slopes = {x: self.axes.of_rates(slope) for x, slope in outcome.slopes(parameter).items()}
        for smooth, part in outcome.split(body, self._local):
            value = smooth.diff(parameter) + sp.Add(*(smooth.diff(x) * slope for x, slope in slopes.items()))
            yield from self._responses(integrand.xreplace({pending[0]: value}), part)

    def terms(self, integrand: Any, *, whole: Any = None) -> tuple[Term, ...]:
        """The mean of a function of one site. With `whole`, only of those that have a rest state for it."""
        integrand, found = integrand.xreplace(self.reactions.values), []
        for outcome in self.outcomes(integrand if whole is None else whole):
            state = {x: self.axes.of_rates(value) for x, value in outcome.state.items()}
            for plain, part in self._responses(integrand, outcome):
                for smooth, piece in part.split(plain, self._local):
                    if (value := self.axes.of_any(smooth).xreplace(state)) != 0:
                        term = Term(value, self.region(piece, len(outcome.edges)))
                        found.append(self._closed(term, keeps_root=whole is not None))
        if any(term.integrand.has(sp.zoo, sp.nan, sp.oo, -sp.oo) for term in found):
            raise OutsideClass(f"{written(integrand)} has no value where a variable is 0")
        if any(len(self.axes.used(symbols_in([term]))) > _MOST_AXES for term in found):
            raise OutsideClass(f"a mean over a site needs quadrature in more than {_MOST_AXES} dimensions")
        return tuple(found)

    def _closed(self, term: Term, *, keeps_root: bool) -> Term:
        root = term.region.root
        if root and (
            keeps_root or sp.Tuple(term.integrand, *(g for g, _ in term.region.edges)).has(root.variable)
        ):
            return term
        term = Term(term.integrand, term.region._replace(root=None))
        for z in self.axes.normals[::-1]:
            term = _over(term, z) or term
        return term if term.region.edges else Term(term.integrand, Region(stiffness=term.region.stiffness))
