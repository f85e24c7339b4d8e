"""The claims that test a derived limit of random matrices against a simulation of the same expression."""

from dataclasses import replace
from math import ceil, inf, lcm
from typing import Any

import numpy as np
import sympy as sp

from ...theory.random_matrices.eigenvalues.extremes import Extreme
from ...theory.random_matrices.eigenvalues.spectrum import Spectrum
from ...theory.random_matrices.ensembles import Ensembles, Values, exact
from ...theory.random_matrices.traces import Limit
from ..claim import Claim
from ..errors import EcoverifyError
from ..problem.matrices.for_simulator import Measure, draws_of, simulating
from ..problem.matrices.measures import may_be_singular, unused
from ..problem.prepare import DEFAULT_RTOL

_LONGEST_SIDE, _SHORTEST_SIDE = 16, 4
# By the longest side at the first size, the multiples of that size which are simulated.
_MULTIPLES = ((22, (1, 3, 9, 27)), (40, (1, 2, 4, 8, 16)), (100, (1, 2, 4, 8)), (inf, (1, 2, 4)))
_LARGEST_IN_THE_PLANE = 340
_LARGE_SIDE, _FEW_DRAWS = 600, {"min": 24, "max": 256}
_PILOT_DRAWS = 48
# Of the scatter of single draws: for a limit, and for a mean at one small size, where draws are cheap.
_SHARE_OF_SCATTER, _SHARE_AT_ONE_SIZE = 0.2, 0.05
# Half the nodes on a circle beyond the order of a series. They keep higher terms below a millionth.
_SPARE_NODES = 6
_ROUNDING = 1e-10


def _claim(
    name: str, measure: Measure, ensembles: Ensembles, parameters: Any, right: str, **keys: Any
) -> Claim:
    size = ensembles.size.name
    model = simulating(ensembles, {name: measure}, [*dict.fromkeys([*parameters, size])])
    parameters = {size: inf, **parameters}
    return Claim(id="derive", model=model, equation=f"{name} = {right}", parameters=parameters, **keys)


def _ladder(ensembles: Ensembles, point: Values, side: Any = None) -> tuple[tuple[int, ...], bool]:
    """The sizes to simulate, and whether every side and every share of a diagonal is then a whole number.

    A trace scatters as 1/n, so a large size buys precision as cheaply as a small one, and has less bias.
    A fourth size lets the fit tell a bias of order 1/n^2 from one that falls slowly. The bias of an
    eigenvalue is set by the `side` of its own matrix, which then counts as the longest.
    """
    sides = [ratio.xreplace(point) for ratio in ensembles.ratios]
    diagonals = ((ensembles.ratio(m.rows), law[2]) for m, law in ensembles.laws.items() if law[2:])
    parts = [*sides, *((ratio * share).xreplace(point) for ratio, shares in diagonals for share in shares)]
    scale = max(sides) if side is None else max(ensembles.ratio(side).xreplace(point), max(sides) / 4)
    least = max(_LONGEST_SIDE / float(scale), _SHORTEST_SIDE / float(min(sides)))
    step = lcm(*(part.q if part.is_Rational else 10**9 for part in parts))
    is_whole = step <= max(1.6 * least, 60 / scale)
    first = step * max(round(least / step), 1) if is_whole else ceil(least)
    multiples = next(multiples for most, multiples in _MULTIPLES if first * scale <= most)
    return tuple(first * k for k in multiples), bool(is_whole)


def _real_values(expression: Any, point: Values) -> tuple[dict[str, Any], Any]:
    """A model's parameters are real, so a complex one goes into the expression."""
    real = {symbol.name: float(value) for symbol, value in point.items() if value.is_real}
    return real, expression.xreplace({s: value for s, value in point.items() if s.name not in real})


def number_claim(measure: Measure, ensembles: Ensembles, limit: Limit, seed: int) -> Claim:
    real, found = _real_values(measure[1], limit.point)
    name, right = unused("limit", real), unused("derived", real)
    measure = measure[0], found
    sizes, is_whole = _ladder(ensembles, limit.point, found.rows if found.is_Matrix else None)
    if measure[0] == "re_max":
        # The eigenvalues of a matrix with no symmetry cost ten times as much.
        sizes = tuple(sizes[0] * 2**k for k in range(5) if k < 3 or sizes[0] * 2**k <= _LARGEST_IN_THE_PLANE)
    first, pilot = (
        draws_of(measure, ensembles, {**real, ensembles.size.name: n}, _PILOT_DRAWS, seed) for n in sizes[:2]
    )
    power = _power_at_an_edge(first, pilot, sizes[1] / sizes[0]) if found.is_Matrix else None
    # Where a draw can be nearly singular the mean need not exist at a finite size. The median has the same
    # limit, but jumps about if a side or a share has to be rounded.
    is_typical = is_whole and may_be_singular(found)
    # Nor can a mean be pinned down where no draw differs, as on an atom: an unseen one might.
    is_typical |= bool(pilot) and np.ptp(np.abs(pilot)) < _ROUNDING
    statistic = "median" if is_typical and not found.has(sp.I) else "mean"
    atol = absolute_tolerance(pilot, limit.value)
    if isinstance(limit, Extreme):
        # Adding a multiple of I moves an edge and not its bias, so its scale is its distance from the centre.
        radius = abs(limit.value - limit.found.transform.centre)
        atol = max(atol, float(f"{DEFAULT_RTOL * (radius - abs(limit.value)):.1g}"))
        power = 1 if limit.found.outliers else power
    keys = {"where": {right: limit.value}, "atol": atol, "statistic": statistic}
    return _claim(name, measure, ensembles, real, right, sizes=sizes, power=power, **keys)


def at_one_large_size(claim: Claim, found: Any, ensembles: Ensembles, point: Values) -> Claim:
    """The same claim about `found`, at a size where the usual bias is within the tolerance.

    An eigenvalue, a form and an average over a named law scatter far more than other traces. Extrapolating
    them takes minutes, and this takes seconds.
    """
    longest = max(float(ratio.xreplace(point)) for ratio in ensembles.ratios)
    own = float(ensembles.ratio(found.rows).xreplace(point)) if found.is_Matrix else longest
    parameters = {**claim.parameters, ensembles.size.name: ceil(_LARGE_SIDE / max(own, longest / 4))}
    return replace(claim, parameters=parameters, sizes=None, power=None, statistic="mean", draws=_FEW_DRAWS)


def _taylor_polynomial(expression: Any, parameter: Any, value: float, order: int) -> Any:
    """By Cauchy's formula on a small circle, so that the simulation shares no expansion with the theory."""
    count, radius = 2 * (order // 2 + _SPARE_NODES), min(abs(value) / 4, 0.1) or 0.1
    nodes = radius * np.exp(2j * np.pi * (np.arange(count // 2) + 0.5) / count)
    weights = 2 * ((value / nodes[:, None]) ** np.arange(order + 1)).sum(axis=1) / count
    terms = (
        exact(w) * expression.xreplace({parameter: exact(x)}) for w, x in zip(weights, nodes, strict=True)
    )
    return sp.re(sp.Add(*terms), evaluate=False)


def mean_claim(
    expression: Any, ensembles: Ensembles, mean: Limit, seed: int, series: Any, order: int
) -> Claim:
    """At the size of the point. With `series`, it is about the Taylor polynomial in that parameter."""
    real, found = _real_values(expression, mean.point)
    real[ensembles.size.name] = int(mean.point[ensembles.size])
    if series is not None:
        if found.has(sp.I):
            raise EcoverifyError("an exact series is checked only at real values")
        found = _taylor_polynomial(found, series, real[series.name], order)
    pilot = draws_of(("value", found), ensembles, real, _PILOT_DRAWS, seed)
    name, right = unused("average", real), unused("derived", real)
    keys = {"where": {right: mean.value}, "atol": absolute_tolerance(pilot, mean.value, _SHARE_AT_ONE_SIZE)}
    return _claim(name, ("value", found), ensembles, real, right, **keys)


def _power_at_an_edge(first: list[Any], second: list[Any], growth: float) -> int | None:
    """Where the density is infinite, the bias and the scatter fall as n^-2 or faster, and not as n^(-2/3)."""
    before, after = (np.std(draws) if draws else 0.0 for draws in (first, second))
    power = np.log(before / after) / np.log(growth) if min(before, after) > _ROUNDING else 0.0
    return min(round(power), 8) if power > 1.5 else None


def absolute_tolerance(pilot: list[Any], value: complex, share: float = _SHARE_OF_SCATTER) -> float:
    """The absolute tolerance. A value near zero has no scale of its own, so the whole tolerance is at least a
    share of the scatter of single draws."""
    draws: Any = np.array([draw for draw in pilot if np.isfinite(draw)])
    if not len(draws):
        return 0.0
    # An eigenvalue on a hard edge is all bias, and has hardly any scatter.
    scatter = np.median(np.abs(draws - value if abs(value) < _ROUNDING else draws - np.median(draws.real)))
    return float(f"{max(share * scatter + _ROUNDING - DEFAULT_RTOL * abs(value), 0):.1g}")


def spectrum_claim(matrix: Any, ensembles: Ensembles, spectrum: Spectrum) -> Claim:
    """The Stieltjes transform, at points along a line above the spectrum."""
    values = {symbol.name: float(value) for symbol, value in spectrum.point.items()}
    x, right, height = unused("x", values), unused("derived", values), float(f"{spectrum.width / 2:.2g}")
    z = sp.MatMul(sp.Symbol(x) + sp.I * exact(height), sp.Identity(matrix.rows))
    transform = sp.Trace(sp.MatPow(sp.MatAdd(z, sp.MatMul(-1, matrix)), -1)) / matrix.rows
    low, high = spectrum.extent
    along = sorted({float(f"{low + share * (high - low):.3g}") for share in (0.05, 0.3, 0.55, 0.8)})
    functions = {right: lambda at: complex(spectrum.evaluator(at + 1j * height, *values.values()))}
    name, parameters = str(spectrum.result), {**values, x: along}
    first = _ladder(ensembles, spectrum.point)[0][0]
    keys = {"functions": functions, "sizes": tuple(first * k for k in _MULTIPLES[-2][1])}
    return _claim(name, ("value", transform), ensembles, parameters, f"{right}({x})", **keys)
