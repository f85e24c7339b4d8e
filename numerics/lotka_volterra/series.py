"""The Taylor series in sigma of a community's linear abundances, and of their cumulants across species.

The series are checked on millions of communities of a few species, so draws run along the last axis here.
"""

import numpy as np

from .solvers import Communities


def neumann_terms(communities: Communities) -> np.ndarray:
    """The terms of N's series, (order + 1, S, draws). At mu = 0 they are (-A)^j k."""
    S, mu = communities.size, communities.point["mu"]
    opposite = np.negative(communities.noise.transpose(1, 2, 0), order="C")

    def without_noise(b: np.ndarray) -> np.ndarray:
        return (b - mu / (1 + mu - mu / S) * b.mean(axis=0)) / (1 - mu / S) if mu else b

    terms = np.empty((int(communities.point["order"]) + 1, *communities.k.T.shape))
    terms[0] = without_noise(communities.k.T)
    for j in range(1, len(terms)):
        terms[j] = without_noise(np.einsum("ijn,jn->in", opposite, terms[j - 1]))
    return terms


def _times(p: np.ndarray, q: np.ndarray, indices: str) -> np.ndarray:
    """The product of two truncated series, whose terms run along the axis j of `indices`."""
    return np.array([np.einsum(indices, p[: j + 1], q[j::-1]) for j in range(len(p))])


def cumulant_terms(terms: np.ndarray, degree: int) -> np.ndarray:
    """The series (draws, order + 1) of the mean, variance, m₃ or m₄ - 3 m₂² across species, by `degree`."""
    S, mean = terms.shape[1], terms.mean(axis=1)
    if degree == 1:
        return mean.T
    deviation = terms - mean[:, None]
    if degree == 2:
        return _times(deviation, deviation, "jin,jin->n").T / (S - 1)
    square = _times(deviation, deviation, "jin,jin->in")
    if degree == 3:
        return _times(square, deviation, "jin,jin->n").T / S
    spread = square.mean(axis=1)
    return (_times(square, square, "jin,jin->n") / S - 3 * _times(spread, spread, "jn,jn->n")).T


def series_controls(communities: Communities, series: np.ndarray) -> np.ndarray:
    """Two control variates (draws, 2): for the last term of a series, and for its sum.

    The term of order j is homogeneous of degree j in the noise, so an odd one has mean zero. Normal noise is
    a direction times an independent length r, so an even one keeps its mean when r^j gives way to E r^j.
    """
    controls, length = series.T.copy(), _squared_length(communities)
    if length is None:
        controls[::2] = 0
    else:
        squared, dimension = length
        ratio = np.ones(len(series))
        for j in range(0, len(controls), 2):
            controls[j] *= 1 - ratio
            ratio *= (dimension + j) / squared
    return np.column_stack([controls[-1], controls.sum(axis=0)])


def _squared_length(communities: Communities) -> tuple[np.ndarray, int] | None:
    """Mahalanobis's r² of normal noise, which is chi-squared, and its degrees of freedom."""
    noise, point, S = communities.noise, communities.point, communities.size
    gamma = point["gamma"]
    # Just beside gamma = ±1, the rounding of the entries would bias it.
    if point["entries"] != "normal" or point["sigma"] == 0 or 0.999 < abs(gamma) < 1:
        return None
    scale = S / point["sigma"] ** 2
    plain = np.einsum("nij,nij->n", noise, noise) * scale
    if abs(gamma) == 1:
        return plain / 2, S * (S - 1) // 2
    return (plain - gamma * scale * np.einsum("nij,nji->n", noise, noise)) / (1 - gamma**2), S * (S - 1)
