"""Consumer-resource equilibria against CVXPY and NNLS, and the cavity solution against fsolve with quad."""

from collections.abc import Callable
from math import exp, inf, pi, sqrt

import cvxpy
import numpy as np
from least_distance import least_distance
from scipy.integrate import quad
from scipy.optimize import fsolve
from timing import Row, in_turn

from ecoverify.numerics.consumer_resource.community import Communities
from ecoverify.numerics.consumer_resource.models import CONSUMER_RESOURCE, batches
from ecoverify.theory.consumer_resource import closure
from ecoverify.verify.sampling.points import complete

TARGETS = {"constant": {"CVXPY": 100, "nnls": 3}, "logistic": {"CVXPY": 50, "nnls": 2.5}}
K, SIGMA_K, M, SIGMA_M = 1.0, 0.1, 0.1, 0.01


def by_cvxpy(one: Communities) -> np.ndarray:
    """R is the point nearest to K at which no species can grow, and N holds the multipliers."""
    R = cvxpy.Variable(one.K.shape[1], nonneg=one.resources == "logistic")
    no_growth = one.C[0] @ R <= one.m[0]
    cvxpy.Problem(cvxpy.Minimize(cvxpy.sum_squares(R - one.K[0]) / 2), [no_growth]).solve(cvxpy.CLARABEL)
    return np.asarray(no_growth.dual_value)


def by_nnls(one: Communities) -> np.ndarray:
    return least_distance(one)[0]


def equilibrium_row(resources: str) -> Row:
    point = complete(CONSUMER_RESOURCE, {"M": 100, "sigma_c": 1, "resources": resources}, ("mean_N",))

    def ours(count: int) -> np.ndarray:
        wanted = frozenset({"phi_N", "mean_N"})
        return CONSUMER_RESOURCE.simulate(np.random.default_rng(0), count, point, wanted)["mean_N"]

    def peer(solver: Callable[[Communities], np.ndarray], count: int) -> np.ndarray:
        drawn = batches(np.random.default_rng(0), count, point)
        return np.array([solver(batch.take([i])).mean() for batch in drawn for i in range(len(batch))])

    def floor(count: int) -> None:
        for _ in batches(np.random.default_rng(0), count, point):
            pass

    np.testing.assert_allclose(ours(40), peer(by_nnls, 40), rtol=1e-8)
    np.testing.assert_allclose(ours(6), peer(by_cvxpy, 6), rtol=1e-3)
    fast, by_cone, by_least_squares, drawing = in_turn(
        (lambda: ours(360), 360),
        (lambda: peer(by_cvxpy, 6), 6),
        (lambda: peer(by_nnls, 108), 108),
        (lambda: floor(360), 360),
        repeats=15,
    )
    peers = {"CVXPY": by_cone, "nnls": by_least_squares}
    work = f"consumer-resource, {resources}, M = 100, sigma_c 1"
    return Row(work, fast, peers, TARGETS[resources], drawing, 100**2)


def by_fsolve(sigmas: np.ndarray) -> np.ndarray:
    """φ_N with constant resources. Each point starts from the solution at the one before."""

    def moments(x: np.ndarray, s: float) -> tuple[float, ...]:
        phi, q_N, q_R, nu = x
        a, b = s * (1 - phi), 1 - s * nu
        var_g, var_h = s * abs(q_R) + SIGMA_M**2, s * abs(q_N) + SIGMA_K**2
        # The species survives where y = b g + h is positive. Given y, h is still normal.
        mean, spread, D = K - b * M, sqrt(b * b * var_g + var_h), a * b + 1

        def average(f: Callable[[float], float], low: float, high: float) -> float:
            return quad(lambda z: f(z) * exp(-z * z / 2), low, high)[0] / sqrt(2 * pi)

        def N(z: float) -> float:
            return (mean + spread * z) / D

        def h(z: float) -> float:
            return K + var_h / spread * z

        edge = -mean / spread
        alive = average(lambda z: 1, edge, inf)
        square = average(lambda z: (h(z) - N(z)) ** 2, edge, inf) + average(lambda z: h(z) ** 2, -inf, edge)
        square += var_h - (var_h / spread) ** 2
        return alive, average(lambda z: N(z) ** 2, edge, inf), square / b**2, -alive * b / D

    x, found = np.array([1, K**2, M**2, -1.0]), []
    for sigma in sigmas:
        x = fsolve(lambda x, s=sigma**2: x - moments(x, s), x)
        found.append(x[0])
    return np.array(found)


def cavity_row() -> Row:
    sigmas = np.linspace(0.01, 10, 1000)
    np.testing.assert_allclose(closure.solve(sigmas).phi_N, by_fsolve(sigmas), rtol=1e-6)
    fast, slow = in_turn((lambda: closure.solve(sigmas), 1), (lambda: by_fsolve(sigmas), 1), repeats=5)
    peer = "fsolve with quad"
    return Row("cavity solution, constant resources, 1,000 points", fast, {peer: slow}, {peer: 100})


def rows() -> list[Row]:
    return [equilibrium_row("constant"), equilibrium_row("logistic"), cavity_row()]
