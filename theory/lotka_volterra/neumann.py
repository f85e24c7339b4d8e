"""Moments of N = Σ (-A)^j k by Wick pairing, order by order in sigma and exactly in S.

The entries are normal and mu = 0. A statistic is taken across the species of one community, and then
averaged over communities.
"""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from functools import cache, cached_property
from itertools import count, islice, pairwise, product
from typing import Any

import sympy as sp
from sympy.utilities.iterables import multiset_partitions

from ..derivation import Derivation, check_order, on_right
from ..evaluator import Evaluator
from ..gaussian.wick import Covariance, Pairings
from .resummation import N, S, chi, gamma, k, kappa, sigma

__all__ = ["evaluator", "large_size", "series", "term", "walk_moment"]

STATISTICS = ("mean", "variance", "third_cumulant", "fourth_cumulant")
_POWER_MEANS = sp.symbols("p_1:5")
# Beyond this order, counting all pairings of the mean takes seconds.
_MOST_PAIRED = 10
# There are 2 million pairings of so many entries, and 17 times as many of two more.
_HIGHEST_ORDER = 16
_ONLY_THE_MEAN = 'Only large_size(series("mean", order)) goes further'
Forest = tuple[tuple[int, ...], ...]
POLYNOMIALS, _S, _GAMMA = sp.ring([S, gamma], sp.ZZ)
_PAIRINGS = Pairings(POLYNOMIALS.one, [_S], [Covariance(_GAMMA, -1 - _GAMMA)])


def walks(forest: Forest, *, tied: Iterable[Sequence[int]] = ()) -> Any:
    """E Π_trees Σ_i Π_lengths (a^length 1)_i, as an element of POLYNOMIALS.

    Each tree lists the lengths of the walks that leave one root. Walks are numbered across the forest, and
    those in each group of `tied` must end on the same species.
    """
    fresh, edges, ends = count(), [], []
    for tree in forest:
        root = next(fresh)
        for length in tree:
            path = [root, *(next(fresh) for _ in range(length))]
            edges += [(0, *step) for step in pairwise(path)]
            ends.append(path[-1])
    return _PAIRINGS.average(tuple(edges), [0] * next(fresh), [[ends[walk] for walk in x] for x in tied])


def _pairing(title: str) -> Derivation:
    i, j, l, m = sp.symbols("i j l m", integer=True)
    a: Any = sp.IndexedBase("a")
    delta = sp.KroneckerDelta
    covariance = (1 - delta(i, j)) * (delta(i, l) * delta(j, m) + gamma * delta(i, m) * delta(j, l))
    return Derivation(title).define(
        "The entries are Gaussian, with A = sigma a/√S and this covariance",
        sp.Eq(sp.Function("E")(a[i, j] * a[l, m]), covariance, evaluate=False),
    )


@cache
def walk_moment(length: int) -> Derivation:
    """w = E[1ᵀ (A/sigma)^length 1] / S: Eq(w_length, ...)."""
    total = walks(((length,),)).as_expr()
    return (
        _pairing(f"Walks of length {length}")
        .define(
            f"Sum over the pairings of the {length} steps of a walk, with S for each index left free",
            sp.Eq(sp.Symbol(f"w_{length}"), total / S ** (1 + sp.Rational(length, 2))),
        )
        .then("Factor", on_right(sp.factor))
    )


def _in_power_means(statistic: str) -> Any:
    """The statistic as a polynomial in p_r = Σ_i N_i^r / S."""
    means = (1, *_POWER_MEANS)

    def central(degree: int) -> Any:
        return sum(c * means[r] for (r,), c in sp.Poly((N - means[1]) ** degree, N).terms())

    return {
        "mean": means[1],
        "variance": S / (S - 1) * central(2),
        "third_cumulant": central(3),
        "fourth_cumulant": sp.expand(central(4) - 3 * central(2) ** 2),
    }[statistic]


def _forests(trees: list[int], order: int, shortest: int) -> Counter[Forest]:
    """The ways to share `order` steps among the walks of trees that have these numbers of walks."""
    found: Counter[Forest] = Counter()
    for lengths in product(range(shortest, order + 1), repeat=sum(trees)):
        if sum(lengths) == order:
            rest = iter(lengths)
            found[tuple(sorted(tuple(sorted(islice(rest, size))) for size in trees))] += 1
    return found


def _capacity_moments(degree: int, varying: bool) -> Iterator[tuple[Any, Any]]:
    """E[k_i k_j ...] as a sum over the ways in which indices coincide, each a product of cumulants."""

    def cumulant(n: int) -> Any:
        # Those of a uniform distribution of width w are B_n w^n / n, and w² = 12 chi.
        return kappa if n == 1 else sp.bernoulli(n) * (12 * chi) ** sp.Rational(n, 2) / n

    for blocks in multiset_partitions(degree):
        weight = sp.prod(cumulant(len(block)) for block in blocks)
        if weight != 0 and (varying or len(blocks) == degree):
            yield blocks, weight


@cache
def _coefficient(statistic: str, order: int, varying: bool) -> Any:
    """The mean coefficient of sigma^order in the statistic."""
    degree = 1 + STATISTICS.index(statistic)
    # A constant k shifts every species alike, so a walk of no steps drops out of a central moment.
    shortest = 1 if degree > 1 and not varying else 0
    monomials = sp.Poly(_in_power_means(statistic), *_POWER_MEANS).terms()
    parts: defaultdict[Any, Any] = defaultdict(int)
    for tied, weight in _capacity_moments(degree, varying):
        number, letters = weight.as_coeff_Mul()
        for powers, factor in monomials:
            trees = [r for r, times in enumerate(powers, start=1) for _ in range(times)]
            forests = _forests(trees, order, shortest).items()
            paired = POLYNOMIALS.zero
            for forest, times in forests:
                paired += times * walks(forest, tied=tied)
            parts[letters] += number * factor * paired.as_expr() / S ** len(trees)
    return sum(letters * _tidy(part * (-1 / sp.sqrt(S)) ** order) for letters, part in parts.items())


def _tidy(expression: Any) -> Any:
    """Factor, and group what does not factor by powers of gamma."""
    factored: Any = sp.factor(expression)
    factors = sp.Mul.make_args(factored)
    return sp.Mul(*(sp.collect(f, gamma, sp.factor) if f.is_Add and f.has(gamma) else f for f in factors))


def _expansion(statistic: str, order: int, title: str) -> Derivation:
    if statistic not in STATISTICS:
        raise ValueError(f"statistic={statistic!r} must be one of {', '.join(STATISTICS)}")
    check_order(order)
    A, j = sp.Symbol("A"), sp.Symbol("j", integer=True)
    name = statistic.replace("_", " ")
    return (
        _pairing(f"{title} of the {name}, at order {order}")
        .define("Expand the solution of (I + A) N = k", sp.Eq(N, sp.Sum((-A) ** j * k, (j, 0, sp.oo))))
        .define(
            f"Write the {name} in terms of p_r, the mean of N^r across species. Each p_r is a sum over r "
            "walks that leave one species",
            sp.Eq(sp.Symbol(statistic), _in_power_means(statistic)),
        )
    )


@cache
def term(statistic: str, order: int, *, varying: bool = False) -> Derivation:
    """The term in sigma^order of `series`."""
    check_order(order, _HIGHEST_ORDER, _ONLY_THE_MEAN)
    return _expansion(statistic, order, "The term").define(
        f"Keep the products of {order} entries, and sum over their pairings",
        sp.Eq(
            sp.Symbol(f"{statistic}_term"),
            sigma**order * _coefficient(statistic, order, varying),
            evaluate=False,
        ),
    )


class _Series(Derivation):
    """Its pairings are counted only when its steps are read, since a limit may not need them."""

    def __init__(self, start: Derivation, statistic: str, order: int, varying: bool) -> None:
        vars(self).update(title=start.title)
        self.start, self.statistic, self.order, self.varying = start, statistic, order, varying

    @property
    def is_a_long_mean(self) -> bool:
        return self.statistic == "mean" and self.order > _MOST_PAIRED

    @cached_property
    def steps(self) -> Any:  # pyright: ignore
        check_order(self.order, _HIGHEST_ORDER, _ONLY_THE_MEAN)
        powers = range(0, self.order + 1, 2)
        terms = [sigma**j * _coefficient(self.statistic, j, self.varying) for j in powers]
        return self.start.define(
            f"Sum over the pairings of up to {self.order} entries. An odd number has none",
            sp.Eq(sp.Symbol(f"{self.statistic}_series"), sp.Add(*terms), evaluate=False),
        ).steps


@cache
def series(statistic: str, order: int, *, varying: bool = False) -> Derivation:
    """The Neumann series of a statistic of the abundances, up to sigma^order and exactly in S.

    `statistic` is "mean", "variance", "third_cumulant" or "fourth_cumulant". Every carrying capacity is
    kappa, or if `varying` they are uniform with variance chi. The order is at most 16, or 32 for the
    mean's `large_size`.
    """
    return _Series(_expansion(statistic, order, "The series"), statistic, order, varying)


def _large_mean(mean: _Series) -> Derivation:
    """Only the pairings that do not cross are left, and the Dyson equation sums those."""
    from ..random_matrices.ensembles import Ensembles
    from ..random_matrices.traces import derive_traces

    a = sp.MatrixSymbol("a", S, S)
    trace = sp.Trace(sp.MatPow(sp.MatAdd(sp.Identity(S), sp.MatMul(sigma, a)), -1)) / S
    limit = derive_traces(trace, Ensembles({a: ("elliptic", gamma)}, S), series=sigma, order=mean.order)
    return mean.start.assume(
        "Let S grow. The mean is then kappa tr((I + A)^-1)/S, whose series follows from the Dyson equation",
        sp.Eq(sp.Symbol("mean_series"), sp.expand(kappa * limit.series.removeO()), evaluate=False),
    )


def large_size(derivation: Derivation, *, power: int = 0) -> Derivation:
    """The limit as S grows of S^power times the result of `walk_moment`, `term` or `series`."""
    if isinstance(derivation, _Series) and derivation.is_a_long_mean and not power:
        return _large_mean(derivation)

    def limit(line: Any) -> Any:
        top, bottom = (sp.Poly(part, S) for part in sp.fraction(sp.together(line.rhs * S**power)))
        if top.degree() > bottom.degree():
            raise ValueError(f"power={power} is too large: the limit is infinite")
        value = sp.expand(top.nth(bottom.degree()) / bottom.LC())
        return sp.Eq(S**power * line.lhs, sp.collect(value, sigma, sp.factor), evaluate=False)

    return derivation.then("Let S grow" if power == 0 else f"Multiply by S^{power}, and let S grow", limit)


@cache
def evaluator(statistic: str, order: int, *, varying: bool = False, large: bool = False) -> Evaluator:
    """`series` as a function of (sigma, gamma, kappa), then of chi if `varying`, and of S unless `large`."""
    found = series(statistic, order, varying=varying)
    arguments = [sigma, gamma, kappa, *([chi] if varying else []), *([] if large else [S])]
    result = (large_size(found) if large else found).result.rhs
    return Evaluator(f"the series of the {statistic}", arguments, result)
