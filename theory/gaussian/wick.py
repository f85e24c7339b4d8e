"""Exact averages of products of walks over a Gaussian matrix with a zero diagonal and correlated pairs.

E[a_ij a_kl] = δ_ik δ_jl + gamma δ_il δ_jk - (1 + gamma) δ_ij δ_jk δ_kl. A product of entries is a directed
graph whose vertices are summed over. Pairing two edges merges vertices, and each that is left gives S.
"""

from collections.abc import Iterable, Sequence
from functools import cache
from itertools import count, pairwise
from typing import Any

import sympy as sp

Edges = tuple[tuple[int, int], ...]
Forest = tuple[tuple[int, ...], ...]

POLYNOMIALS, _S, _GAMMA = sp.ring([sp.Symbol("S", positive=True), sp.Symbol("gamma", real=True)], sp.ZZ)


def _vertices(edges: Edges) -> dict[int, int]:
    """Each vertex with its rank in order of appearance, so that equal graphs tend to get equal labels."""
    return dict(zip(dict.fromkeys(vertex for edge in edges for vertex in edge), count()))


def _merged_average(edges: Edges, vertices: int, groups: Iterable[Sequence[int]]) -> Any:
    """The average of a graph on range(vertices), after the vertices in each group are set equal."""
    label = list(range(vertices))
    for group in groups:
        joined = {label[vertex] for vertex in group}
        label = [min(joined) if old in joined else old for old in label]
    merged = tuple((label[i], label[j]) for i, j in edges)
    if any(i == j for i, j in merged):
        return POLYNOMIALS.zero
    rank = _vertices(merged)
    return _S ** (len(set(label)) - len(rank)) * _average(tuple((rank[i], rank[j]) for i, j in merged))


@cache
def _average(edges: Edges) -> Any:
    """Wick's theorem: pair the first edge with each of the others in turn."""
    if len(edges) % 2 or not edges:
        return POLYNOMIALS.zero if edges else POLYNOMIALS.one
    vertices = len(_vertices(edges))
    (i, j), total = edges[0], POLYNOMIALS.zero
    for place, (k, l) in enumerate(edges[1:], start=1):
        rest = edges[1:place] + edges[place + 1 :]
        parallel = _merged_average(rest, vertices, [(i, k), (j, l)])
        opposed = _merged_average(rest, vertices, [(i, l), (j, k)])
        diagonal = _merged_average(rest, vertices, [(i, j, k, l)])
        total += parallel - diagonal + _GAMMA * (opposed - diagonal)
    return total


def walks(forest: Forest, *, tied: Iterable[Sequence[int]] = ()) -> Any:
    """E Π_trees Σ_i Π_lengths (a^length 1)_i, as an element of POLYNOMIALS.

    Each tree lists the lengths of the walks that leave one root. Walks are numbered across the forest, and
    those in each group of `tied` must end on the same species.
    """
    fresh = count()
    edges, ends = [], []
    for tree in forest:
        root = next(fresh)
        for length in tree:
            path = [root, *(next(fresh) for _ in range(length))]
            edges += pairwise(path)
            ends.append(path[-1])
    return _merged_average(tuple(edges), next(fresh), [[ends[walk] for walk in group] for group in tied])
