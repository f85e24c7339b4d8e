"""Processor seconds to derive saddle points, and the speed of their evaluators beside SciPy's fsolve."""

from functools import partial
from math import erfc, exp, pi, sqrt, tanh

import numpy as np
import psutil
from scipy.integrate import quad
from scipy.optimize import fsolve
from sympy.core.cache import clear_cache
from timing import hardware, in_turn, seconds_each

from ecoverify.theory.pools.saddle_point import saddle
from ecoverify.theory.saddles.closed_forms import shortest
from ecoverify.verify import derive

POINTS = 1000
# Each with a point, and the range of its first parameter for the grid.
EXPANSIONS = {
    "Stirling": ("integral(exp(n*(log(x) - x)), x, 0, inf)", {}, None),
    "two wells": ("integral(exp(-n*(x^2 - a)^2), x, -inf, inf)", {"a": 1}, (0.5, 2)),
    "at an end": ("integral(exp(-n*(a*x + x^2)), x, 0, inf)", {"a": 2}, (1, 3)),
    "Curie-Weiss": (
        "sum(binomial(n, k)*exp(b*(2*k - n)^2/(2*n) + h*(2*k - n)), k, 0, n)",
        {"b": 0.6, "h": 0.4},
        (0.2, 2),
    ),
    "off the axis": ("integral(exp(-n*x^2/2)*(a + i*x)^n, x, -inf, inf)", {"a": 3}, (2.5, 4)),
}
GLASS = "-b/4*(1 - q)^2 + m^2/2 - integral(log(2*cosh(b*(sqrt(q)*z + m + h))), Dz)/b"


def from_cold(text: str, **options: object) -> None:
    clear_cache()
    shortest.cache_clear()
    assert derive(text, **options).verdict == "pass"


def density(z: float) -> float:
    return exp(-z * z / 2) / sqrt(2 * pi)


def glass_by_scipy(b: float, h: float) -> np.ndarray:
    def moment(m: float, q: float, power: int) -> float:
        return quad(lambda z: density(z) * tanh(b * (sqrt(abs(q)) * z + m + h)) ** power, -np.inf, np.inf)[0]

    return fsolve(lambda x: [x[0] - moment(*x, 1), x[1] - moment(*x, 2)], [0.9, 0.9])


def pool_by_scipy(q: float, u: float, v: float) -> np.ndarray:
    def conditions(x: np.ndarray) -> list[float]:
        y, w = x.tolist()
        below, above = erfc((v - y) / sqrt(2)) / 2, erfc((w - v) / sqrt(2)) / 2
        along_y = (q + 2 * u) * y - u * w - (1 - q) * density(y - v) / below
        return [along_y, q * density(w - v) / above - q * w - u * y]

    return fsolve(conditions, [v, v])


def main() -> None:
    print(hardware(), "\n\n| case | derived and checked, s (target 5) | 1,000 points, s (target 1) |")
    print("| --- | --- | --- |")
    for name, (text, at, span) in EXPANSIONS.items():
        options = {"large": "n", "order": 1, "at": {"n": 60, **at}}
        deriving = seconds_each(partial(from_cold, text, **options), 1, repeats=1)
        grid = [60, np.linspace(*span, POINTS), *[*at.values()][1:]] if span else [np.arange(POINTS) + 10]
        evaluating = seconds_each(partial(derive(text, **options).evaluator, *grid), 1)
        print(f"| {name} | {deriving:.2f} | {evaluating:.3f} |", flush=True)
    options = {"stationary": "m,q", "at": {"b": 1.5, "h": 0.2}}
    deriving = seconds_each(partial(from_cold, GLASS, **options), 1, repeats=1)
    solve, b = derive(GLASS, **options).evaluator.solve, np.linspace(0.5, 2.5, POINTS)
    few = b[:: POINTS // 20]
    assert np.allclose([*solve(few, 0.2).values()], np.transpose([glass_by_scipy(each, 0.2) for each in few]))
    ours, peer = in_turn(
        (partial(solve, b, 0.2), POINTS), (lambda: [glass_by_scipy(each, 0.2) for each in few], len(few))
    )
    print(f"| spin glass | {deriving:.2f} | {ours * POINTS:.3f} |\n")
    print(f"The spin glass's evaluator is {peer / ours:.0f} times as fast as fsolve with quad (target 20).")
    pools = [(q, u, v) for q in (0.1, 0.5, 0.9) for u in (0.2, 2.0) for v in (-0.5, 0.3, 1.5)] * 10
    ours, peer = in_turn(
        (lambda: [saddle()(*each, 0) for each in pools], len(pools)),
        (lambda: [pool_by_scipy(*each) for each in pools], len(pools)),
    )
    print(f"One saddle of Serván et al. takes {ours / peer:.2f} of fsolve's time (target 1).")
    print(f"Resident memory: {psutil.Process().memory_info().rss / 2**20:.0f} MB (target 500).")


if __name__ == "__main__":
    main()
