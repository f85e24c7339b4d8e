"""How many of 100 pools end with α_F below each stability threshold: python benchmarks/reversal_lechon.py

A second route to `lechon.top-down.printed`. It draws its own matrices, and takes the final community from
the complementarity problem in place of the dynamics.
"""

import numpy as np

from ecoverify.numerics.competitive import thresholds
from ecoverify.numerics.model import Outcome
from ecoverify.numerics.solvers import complementarity

CASES = ((50, 0.5, 0), (50, 1, 0), (50, 3, 0), (50, 1, -0.5), (50, 1, 0.5), (200, 1, 0))


def reversals(rng: np.random.Generator, n: int, mu: float, rho: float) -> tuple[bool, bool, bool]:
    """For one pool at α = α_F/2: α_F < α_S at the end, the same for the spectrum, and no end was found."""
    Z = rng.standard_normal((n, n)) * (1 - np.eye(n))
    noise = (np.sqrt(1 + rho) * (Z + Z.T) + np.sqrt(1 - rho) * (Z - Z.T)) / 2
    B = thresholds.interactions(noise, mu)
    end = complementarity.solve(B + thresholds.alpha_F(noise[None], mu, rho)[0] / 2 * np.eye(n), np.ones(n))
    if end.outcome != Outcome.OK:
        return False, False, True
    left = np.ix_(end.x > 0, end.x > 0)
    feasible = thresholds.alpha_F(noise[left][None], mu, rho)[0]
    return feasible < thresholds.alpha_S(B[left]), feasible < thresholds.alpha_spectral(B[left]), False


def main() -> None:
    rng = np.random.default_rng(0)
    print("| n | μ | ρ | α_F < α_S | α_F < spectral threshold | unsolved |\n" + "| --- " * 6 + "|")
    for case in CASES:
        counts = np.sum([reversals(rng, *case) for _ in range(100)], axis=0)
        print("| " + " | ".join(f"{value:g}" for value in (*case, *counts)) + " |")


if __name__ == "__main__":
    main()
